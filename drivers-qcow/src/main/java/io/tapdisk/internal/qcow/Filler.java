package io.tapdisk.internal.qcow;

import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Pool;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Writes or zeroes units that the image cannot change in place, and then enters them in their slice. The rest of a unit is
 * copied from wherever it is now, unless it is zeros there and in the new place alike. The clusters are busy meanwhile.
 */
final class Filler {
    private final WriteContext image;
    private final Layout layout;
    private final SliceCache slices;
    private final Reserve reserve;
    private final TableWriteback writeback;
    private final Buffers buffers;
    private final Pool<Fill> fills = new Pool<>(Fill::new);

    Filler(WriteContext image, SliceCache slices, Reserve reserve, TableWriteback writeback, Buffers buffers) {
        this.image = image;
        this.slices = slices;
        this.reserve = reserve;
        this.writeback = writeback;
        this.buffers = buffers;
        layout = image.layout();
    }

    /** Returns how much of a range one fill can take: what the next run holds, but a cluster that needs a copy goes alone. */
    int firstPiece(Slice slice, long start, int length) {
        if (layout.isOwned(slice.entry(start))) {
            return length;
        }
        Reserve.Run run = Objects.requireNonNull(reserve.offer(1));
        long first = layout.clusterStart(start);
        long end = Math.min(start + length, first + (run.clusters << layout.clusterBits()));
        if (end - first > layout.clusterBytes()) {
            if (needsCopy(slice, start, start, run.isBlank)) {
                end = first + layout.clusterBytes();
            } else if (needsCopy(slice, end - 1, end, run.isBlank)) {
                end = layout.clusterStart(end - 1);
            }
        }
        return (int) (end - start);
    }

    /** Takes a first piece, which lies in one cluster that we own, or else in clusters that all need a new place. */
    void fill(Request piece, Slice slice) {
        long entry = slice.entry(piece.offset());
        if (layout.isOwned(entry)) {
            fills.take().start(piece, slice, layout.position(entry), false, false);
            return;
        }
        Reserve.Run run = Objects.requireNonNull(reserve.offer(1));
        long bytes = piece.offset() + piece.length() - layout.clusterStart(piece.offset());
        fills.take().start(piece, slice, reserve.take(run, (int) layout.clustersFor(bytes)), true, run.isBlank);
        // Only now that the clusters are busy may other requests be resumed.
        reserve.topUp();
    }

    /** Returns how much is written at least. A cluster that is given up is copied whole. */
    private int granule(Slice slice, long offset) {
        long entry = slice.entry(offset);
        return layout.clusterCount(entry) > 0 && !layout.isOwned(entry) ? layout.clusterBytes() : layout.unitBytes();
    }

    /** Takes one edge of a range, and an offset on its inside. */
    private boolean needsCopy(Slice slice, long inside, long edge, boolean isBlank) {
        int granule = granule(slice, inside);
        return edge % granule != 0 && !(isBlank && granule == layout.unitBytes() && image.readsAsZeros(slice, inside));
    }

    private final class Fill extends Buffers.Borrower implements Completion {
        private final Completion copied = this::copied;
        private @Nullable Request request;
        private @Nullable Slice slice;

        /** The request's range, widened to its granules. */
        private long start;

        private long end;

        /** Where the first cluster goes. */
        private long position;

        private boolean isNew;

        void start(Request piece, Slice pieceSlice, long place, boolean isNewPlace, boolean isBlank) {
            long from = piece.offset();
            long to = from + piece.length();
            request = piece;
            slice = pieceSlice;
            position = place;
            isNew = isNewPlace;
            start = Memory.alignDown(from, granule(pieceSlice, from));
            end = Memory.alignUp(to, granule(pieceSlice, to - 1));
            pieceSlice.pin();
            pieceSlice.setBusy(start, end, true);
            if (needsCopy(pieceSlice, from, from, isBlank) || needsCopy(pieceSlice, to - 1, to, isBlank)) {
                buffers.borrow(this, (int) (end - start));
            } else if (piece.kind() == Request.Kind.WRITE) {
                image.file().write(piece, positionOf(from), this);
            } else if (isBlank) {
                complete(0);
            } else {
                image.file().zero(positionOf(from), piece.length(), piece.mayDeallocate(), this);
            }
        }

        private Request request() {
            return Objects.requireNonNull(request);
        }

        private long positionOf(long offset) {
            return position + (offset - layout.clusterStart(start));
        }

        @Override
        void granted() {
            int onDisk = (int) (Math.min(end, image.tables().size) - start);
            Memory.zero(buffer + onDisk, end - start - onDisk);
            request().readExisting(buffer, onDisk, start, copied);
        }

        private void copied(int errno) {
            if (errno != 0) {
                complete(errno);
                return;
            }
            long target = buffer + (request().offset() - start);
            if (request().kind() == Request.Kind.WRITE) {
                Memory.copy(request().address(), target, request().length());
            } else {
                Memory.zero(target, request().length());
            }
            image.file().write(Memory.ALL, buffer, (int) (end - start), positionOf(start), this);
        }

        @Override
        public void complete(int errno) {
            buffers.giveBack(this);
            int clusters = (int) layout.clustersFor(end - layout.clusterStart(start));
            if (errno == 0 && !writeback.hasRoomFor(clusters)) {
                writeback.flush(this);
                return;
            }
            Slice filled = Objects.requireNonNull(slice);
            Request answered = request();
            filled.setBusy(start, end, false);
            if (errno == 0) {
                enter(filled);
            } else if (isNew) {
                reserve.giveBack(position, clusters);
            }
            fills.give(this);
            answered.complete(errno);
            image.resume(filled.blocked, 0);
            slices.unpin(filled);
        }

        private void enter(Slice filled) {
            for (long cluster = layout.clusterStart(start); cluster < end; cluster += layout.clusterBytes()) {
                long bitmap = layout.withData(filled.bitmap(cluster), (int) Math.max(0, start - cluster), (int)
                        Math.min(layout.clusterBytes(), end - cluster));
                writeback.replace(filled, cluster, layout.owning(positionOf(cluster)), bitmap);
            }
            writeback.publish();
        }
    }
}
