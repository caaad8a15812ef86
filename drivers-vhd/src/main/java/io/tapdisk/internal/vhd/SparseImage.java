package io.tapdisk.internal.vhd;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.util.Log;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** A dynamic or differencing VHD: cuts requests at block borders, and sends each piece where its bitmap says. */
final class SparseImage implements Image {
    private final VhdFile vhd;
    private final ImageFile file;
    private final Optional<ImageName> parent;
    private final Host host;
    private final BlockMap map;
    private final BitmapCache cache;

    /** Empty while there is a writer. */
    private final Gaps gaps;

    private final @Nullable PendingLog log;
    private @Nullable SparseWriter writer;

    SparseImage(VhdFile vhd, Optional<ImageName> parent, Host host, int cacheBytes, @Nullable PendingLog log) {
        this.vhd = vhd;
        this.log = log;
        this.parent = parent;
        this.host = host;
        file = vhd.file();
        map = new BlockMap(vhd);
        gaps = new Gaps(map);
        cache = new BitmapCache(file, map, host, cacheBytes, this::serveInBlock, () -> writer);
    }

    @Override
    public long size() {
        return map.diskSize();
    }

    @Override
    public Optional<ImageName> parent() {
        return parent;
    }

    @Override
    public void read(Request request) {
        while (true) {
            int absent = map.unallocatedBytes(request.offset(), request.length());
            int step = absent > 0 ? absent : map.bytesToBlockEnd(request.offset());
            boolean last = step >= request.length();
            Request piece = last ? request : request.split(step);
            if (absent > 0) {
                piece.askParent();
            } else {
                readInBlock(piece);
            }
            if (last) {
                return;
            }
        }
    }

    @Override
    public void extent(Request request) {
        int absent = map.unallocatedBytes(request.offset(), request.length());
        if (absent > 0) {
            request.shorten(absent);
            request.askParent();
        } else {
            request.shorten(map.bytesToBlockEnd(request.offset()));
            describeInBlock(request);
        }
    }

    @Override
    public void write(Request request) {
        change(request);
    }

    @Override
    public void writeZeroes(Request request) {
        change(request);
    }

    @Override
    public void discard(Request request) {
        change(request);
    }

    private void change(Request request) {
        try {
            if (writer == null) {
                gaps.forget();
                writer = new SparseWriter(vhd, map, cache, host, log);
            }
        } catch (DiskException e) {
            Log.warn(e.getMessage());
            request.complete(e.errno());
            return;
        }
        while (map.bytesToBlockEnd(request.offset()) < request.length()) {
            serveInBlock(request.split(map.bytesToBlockEnd(request.offset())));
        }
        serveInBlock(request);
    }

    @Override
    public void flush(Request request) {
        if (writer == null) {
            file.sync(request);
        } else {
            writer.flush(request);
        }
    }

    @Override
    public boolean survivesKill() {
        return log != null;
    }

    /** Closing trims the space that the writer had set aside, so a later change needs a new one. */
    @Override
    public void freeze() throws DiskException {
        SparseWriter finished = writer;
        writer = null;
        if (finished != null) {
            finished.close();
        }
    }

    @Override
    public void close() throws DiskException {
        freeze();
    }

    private void serveInBlock(Request request) {
        switch (request.kind()) {
            case READ -> readInBlock(request);
            case EXTENT -> describeInBlock(request);
            case WRITE -> writeInBlock(request);
            case WRITE_ZEROES -> zeroInBlock(request);
            case DISCARD -> discardInBlock(request);
            case FLUSH -> throw new IllegalArgumentException("a flush has no block");
        }
    }

    private void readInBlock(Request request) {
        if (gaps.cover(request.offset(), request.length())) {
            request.askParent();
            return;
        }
        if (map.isFull(map.blockAt(request.offset()))) {
            readRun(request, true);
            return;
        }
        Bitmap bitmap = readyBitmap(request);
        if (bitmap != null) {
            if (writer == null) {
                gaps.learn(request.offset(), bitmap.bits);
            }
            while (runBytes(request, bitmap) < request.length()) {
                boolean present = isPresent(request, bitmap);
                readRun(request.split(runBytes(request, bitmap)), present);
            }
            readRun(request, isPresent(request, bitmap));
        }
    }

    private void readRun(Request run, boolean present) {
        if (present) {
            file.read(run, map.dataPosition(run.offset()));
        } else {
            run.askParent();
        }
    }

    /** Present sectors that were zeroed or discarded are holes of the file, so the file has the last word. */
    private void describeInBlock(Request request) {
        if (!map.isFull(map.blockAt(request.offset()))) {
            Bitmap bitmap = readyBitmap(request);
            if (bitmap == null) {
                return;
            }
            request.shorten(runBytes(request, bitmap));
            if (!isPresent(request, bitmap)) {
                request.askParent();
                return;
            }
        }
        file.extent(request, map.dataPosition(request.offset()));
    }

    private boolean isPresent(Request request, Bitmap bitmap) {
        return bitmap.bits.isSet(map.sectorInBlock(request.offset()));
    }

    private int runBytes(Request request, Bitmap bitmap) {
        return bitmap.bits.runLength(map.sectorInBlock(request.offset()), request.length() / SECTOR_BYTES)
                * SECTOR_BYTES;
    }

    private void writeInBlock(Request request) {
        if (map.isFull(map.blockAt(request.offset()))) {
            writer().overwrite(request);
            return;
        }
        Bitmap bitmap = readyBitmap(request);
        if (bitmap == null) {
            return;
        }
        if (bitmap.bits.areSet(map.sectorInBlock(request.offset()), request.length() / SECTOR_BYTES)) {
            writer().overwrite(request);
        } else {
            writer().writeAndMark(request, bitmap);
        }
    }

    /** Without a parent, absent sectors are zeros already. With one, the zeros must be present to hide it. */
    private void zeroInBlock(Request request) {
        if (parent.isPresent() || !request.mayDeallocate()) {
            writeInBlock(request);
        } else if (!map.table().isAllocated(map.blockAt(request.offset()))) {
            writer().confirmAbsent(request);
        } else if (map.coversBlock(request)) {
            writer().release(request);
        } else {
            writer().overwrite(request);
        }
    }

    /** In a child, bits and blocks stay: without them the parent's data would be back, which the guest has overwritten. */
    private void discardInBlock(Request request) {
        if (!map.table().isAllocated(map.blockAt(request.offset()))) {
            request.complete();
        } else if (parent.isEmpty() && map.coversBlock(request)) {
            writer().release(request);
        } else {
            file.discard(map.dataPosition(request.offset()), request.length(), request);
        }
    }

    /** Returns null if the request has to wait, for a slot, a read or a new block. It is then served again later. */
    private @Nullable Bitmap readyBitmap(Request request) {
        return cache.ready(map.blockAt(request.offset()), request);
    }

    private SparseWriter writer() {
        return Objects.requireNonNull(writer);
    }
}
