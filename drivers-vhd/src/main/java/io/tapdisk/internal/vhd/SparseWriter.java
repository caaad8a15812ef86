package io.tapdisk.internal.vhd;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Pool;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.SparseLayout;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** The part of a {@link SparseImage} that changes it. It is made at the first change, so that opening writes nothing. */
final class SparseWriter {
    private final VhdFile vhd;
    private final SparseLayout layout;
    private final ImageFile file;
    private final BlockMap map;
    private final BitmapCache cache;
    private final BitmapWriteback writeback;
    private final Allocator allocator;
    private final Pool<FirstWrite> firstWrites = new Pool<>(FirstWrite::new);
    private final BatmapWriter batmap;
    private final Releaser releaser;

    /**
     * Blocks while it undoes what a crash may have left: a lost footer, a wrong batmap, and unlisted blocks at the end,
     * whose bytes would otherwise show through in new ones to programs that ignore bitmaps.
     */
    SparseWriter(VhdFile vhd, BlockMap map, BitmapCache cache, Host host, @Nullable PendingLog log)
            throws DiskException {
        this.vhd = vhd;
        this.map = map;
        this.cache = cache;
        layout = vhd.layout().orElseThrow();
        file = vhd.file();
        batmap = new BatmapWriter(file, layout.batmap(), host, log);
        tidy();
        Places places = new Places(layout, map);
        if (places.hasVacant()) {
            // A killed process may have left the table that frees them unsynced.
            file.syncNow();
        }
        writeback = new BitmapWriteback(file, map, cache, host, log);
        allocator = new Allocator(vhd, map, places, host, layout.endOfData(), writeback::allocated, log);
        releaser = new Releaser(file, map, cache, writeback, places, batmap);
    }

    private void tidy() throws DiskException {
        Footers.seal(file, vhd.footer(), layout.endOfData());
        batmap.write();
    }

    void release(Request request) {
        releaser.release(map.blockAt(request.offset()), request);
    }

    /** Answers a request to zero a block that is absent, once a kill could not bring it back. */
    void confirmAbsent(Request request) {
        if (writeback.hasFailedRemoval()) {
            writeback.flush(request);
        } else {
            request.complete();
        }
    }

    void allocate(Bitmap bitmap) {

        allocator.allocate(bitmap);
    }

    /** Writes or zeroes sectors whose bits need no change. */
    void overwrite(Request request) {
        store(request, request);
    }

    /** Writes or zeroes sectors, and then sets their bits. */
    void writeAndMark(Request request, Bitmap bitmap) {
        FirstWrite write = firstWrites.take();
        write.request = request;
        write.bitmap = bitmap;
        bitmap.pin();
        store(request, write);
    }

    private void store(Request request, Completion done) {
        long position = map.dataPosition(request.offset());
        if (request.kind() == Request.Kind.WRITE) {
            file.write(request, position, done);
        } else {
            file.zero(position, request.length(), request.mayDeallocate(), done);
        }
    }

    void flush(Request request) {
        writeback.flush(request);
    }

    /** Has dirty bitmaps written soon, because a request is waiting for a slot. */
    void makeRoom() {
        writeback.startIfDue();
    }

    /** After a failed flush the file is left as a crash would leave it: the table in memory is not the file's. */
    void close() throws DiskException {
        if (writeback.isClean()) {
            tidy();
        }
    }

    private final class FirstWrite implements Completion {
        private @Nullable Request request;
        private @Nullable Bitmap bitmap;

        @Override
        public void complete(int errno) {
            Request written = Objects.requireNonNull(request);
            Bitmap marked = Objects.requireNonNull(bitmap);
            firstWrites.give(this);
            boolean kept = true;
            if (errno == 0) {
                marked.bits.set(map.sectorInBlock(written.offset()), written.length() / Image.SECTOR_BYTES);
                if (marked.bits.areSet(0, map.sectorsPerBlock())) {
                    map.markFull(marked.block());
                    // blktap overwrites the page before the data of a block in the batmap, so it must be the block's.
                    if ((map.table().bitmapPosition(marked.block()) + map.bitmapBytes()) % Memory.PAGE_BYTES == 0) {
                        batmap.add(marked.block());
                    }
                }
                kept = writeback.written(
                        marked, map.sectorInBlock(written.offset()), written.length() / Image.SECTOR_BYTES);
            }
            cache.unpin(marked);
            if (kept) {
                written.complete(errno);
            } else {
                writeback.flush(written);
            }
        }
    }
}
