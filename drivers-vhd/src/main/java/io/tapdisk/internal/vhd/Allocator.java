package io.tapdisk.internal.vhd;

import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.metadata.KeptLog;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Pool;
import io.tapdisk.internal.vhd.format.BlockTable;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.Objects;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Gives new blocks their place in the file, many at a time.
 *
 * <p>A block is a page that ends with its bitmap, then its data. blktap relies on the zeros before the bitmap, and
 * overwrites them. The page is zeroed before the table in memory points to it; so once a sync has passed, the table in
 * the file may too, and a crash shows an empty bitmap at worst.
 *
 * <p>A file grows several blocks ahead, as a hole followed by a page that ends with the footer. That page is durable
 * before the hole is used, so the file always ends with its footer and never with a guest's bytes. It later becomes some
 * block's first page.
 */
final class Allocator {
    private static final int FIRST_STEP_BLOCKS = 8;
    private static final int MAX_STEP_BLOCKS = 128;
    private static final long NOWHERE = -1;

    private final ImageFile file;
    private final BlockMap map;
    private final Consumer<Bitmap> onAllocated;
    private final MemorySegment zeros;
    private final MemorySegment footerPage;
    private final Places places;
    private final ArrayDeque<Bitmap> waitingForRoom = new ArrayDeque<>();

    private final Pool<Placement> placements = new Pool<>(Placement::new);
    private final Completion footerWritten = this::footerWritten;
    private final Completion footerSynced;
    private long nextStart;
    private long limit;
    private long growingTo = NOWHERE;
    private int stepBlocks = FIRST_STEP_BLOCKS;

    /** The file must have been sealed, so that everything after {@code endOfData} is the footer. */
    Allocator(
            VhdFile vhd,
            BlockMap map,
            Places places,
            Host host,
            long endOfData,
            Consumer<Bitmap> onAllocated,
            @Nullable KeptLog log) {
        file = vhd.file();
        this.map = map;
        this.onAllocated = onAllocated;
        footerSynced = KeptLog.watchingSync(log, this::footerSynced);
        zeros = host.allocate(2L * Memory.PAGE_BYTES);
        footerPage = host.allocate(Memory.PAGE_BYTES);
        footerPage
                .asSlice(Memory.PAGE_BYTES - Footer.BYTES)
                .copyFrom(MemorySegment.ofArray(vhd.footer().toBytes()));
        this.places = places;
        nextStart = endOfData;
        limit = file.size() - Footer.BYTES;
    }

    /** Completes the bitmap once its block can be written to. */
    void allocate(Bitmap bitmap) {
        waitingForRoom.add(bitmap);
        placeWaiting();
    }

    private void placeWaiting() {
        while (!waitingForRoom.isEmpty()) {
            long end = places.end(nextStart);
            if (places.hasVacant()) {
                placements.take().reuse(waitingForRoom.remove(), places.takeVacant());
            } else if (places.dataPosition(nextStart) - map.bitmapBytes() > BlockTable.MAX_BITMAP_POSITION
                    || (end > limit && file.isBlockDevice())) {
                waitingForRoom.remove().complete(Errno.ENOSPC);
            } else if (end <= limit) {
                long start = nextStart;
                nextStart = end;
                placements.take().start(waitingForRoom.remove(), start);
            } else {
                grow(end);
                return;
            }
        }
    }

    private void grow(long endOfNextBlock) {
        if (growingTo == NOWHERE) {
            growingTo = endOfNextBlock + (stepBlocks - 1L) * (Memory.PAGE_BYTES + map.blockBytes());
            file.write(footerPage, 0, Memory.PAGE_BYTES, growingTo, footerWritten);
        }
    }

    private void footerWritten(int errno) {
        if (errno == 0) {
            file.sync(footerSynced);
        } else {
            footerSynced(errno);
        }
    }

    private void footerSynced(int errno) {
        long reached = growingTo;
        growingTo = NOWHERE;
        if (errno == 0) {
            limit = reached;
            stepBlocks = Math.min(2 * stepBlocks, MAX_STEP_BLOCKS);
        } else if (stepBlocks > 1) {
            // A file system without holes, or a limit on file size, may still allow one block.
            stepBlocks = 1;
        } else {
            for (int count = waitingForRoom.size(); count > 0 && !waitingForRoom.isEmpty(); count--) {
                waitingForRoom.remove().complete(errno);
            }
        }
        placeWaiting();
    }

    private final class Placement implements Completion {
        private @Nullable Bitmap bitmap;
        private long start;

        private final Completion cleared = errno -> {
            if (errno == 0) {
                start(Objects.requireNonNull(bitmap), start);
            } else {
                complete(errno);
            }
        };

        /** Programs that ignore bitmaps would otherwise see the last tenant's data. On a volume they always can. */
        void reuse(Bitmap placed, long position) {
            if (file.isBlockDevice()) {
                start(placed, position);
                return;
            }
            bitmap = placed;
            start = position;
            file.zero(places.dataPosition(start), map.blockBytes(), true, cleared);
        }

        void start(Bitmap placed, long position) {
            bitmap = placed;
            start = position;
            file.write(zeros, 0, (int) (places.dataPosition(start) - start), start, this);
        }

        @Override
        public void complete(int errno) {
            Bitmap placed = Objects.requireNonNull(bitmap);
            if (errno == 0) {
                map.table().assign(placed.block(), places.dataPosition(start) - map.bitmapBytes());
                onAllocated.accept(placed);
            } else {
                places.vacate(start);
            }
            placements.give(this);
            placed.complete(errno);
        }
    }
}
