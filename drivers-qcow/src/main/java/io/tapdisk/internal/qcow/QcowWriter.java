package io.tapdisk.internal.qcow;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.qcow.edit.Marks;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Qcow1File;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.sys.Memory;
import org.jspecify.annotations.Nullable;

/** Decides what each change does to its clusters. It is made at the first change, so that opening writes nothing. */
final class QcowWriter {
    private enum Action {
        /** The range already reads as it should. */
        SKIP,
        /** The cluster is being filled. */
        WAIT,
        /** The cluster needs a place, and none is at hand. */
        STARVE,
        IN_PLACE,
        /** The entry alone changes, and its cluster is given up. */
        UNMAP,
        FILL
    }

    private final WriteContext image;
    private final Tables tables;
    private final Layout layout;
    private final SliceCache slices;
    private final Reserve reserve;
    private final TableWriteback writeback;
    private final Buffers buffers = new Buffers();
    private final Filler filler;
    private final TableMaker tableMaker;

    /** Blocks. */
    QcowWriter(WriteContext image, SliceCache slices, Expansions expansions, @Nullable EntryLog log)
            throws DiskException {
        this.image = image;
        this.slices = slices;
        tables = image.tables();
        layout = image.layout();
        Marks.beforeChange(QcowFile.read(image.file()), Marks.Stale.TRACKING);
        Supply supply = switch (QcowFile.read(image.file())) {
            case Qcow1File old -> new AppendingSupply(old);
            case Qcow2File current ->
                new CountedSupply(current, tables, new StepRunner(image.file(), image.host(), log));
        };
        writeback = new TableWriteback(image, slices, expansions, supply, log);
        reserve = new Reserve(image, supply, writeback, new TableScan(tables, buffers));
        filler = new Filler(image, slices, reserve, writeback, buffers);
        tableMaker = new TableMaker(image, reserve, writeback, buffers);
    }

    /** Takes a write, a zeroing or a discard inside one slice. */
    void change(Request request) {
        if (tables.isAbsent(request.offset())) {
            if (needsTable(request)) {
                tableMaker.make(request);
            } else {
                request.complete();
            }
            return;
        }
        Slice slice = slices.sliceOf(request);
        if (slice == null) {
            return;
        }
        if (!layout.isOwned(tables.entry(layout.tableAt(request.offset())))) {
            tableMaker.make(request);
            return;
        }
        slice.pin();
        boolean isLast;
        do {
            Action action = choose(request, slice, request.offset());
            int bytes = runBytes(request, slice, action);
            isLast = bytes == request.length();
            carryOut(action, isLast ? request : request.split(bytes), slice);
        } while (!isLast);
        slices.unpin(slice);
    }

    private boolean needsTable(Request request) {
        return request.kind() == Request.Kind.WRITE
                || (image.hasParent() && (request.kind() == Request.Kind.WRITE_ZEROES || layout.canMarkZeros()));
    }

    /** As in QEMU, qcow2 discards only whole clusters. Version 1 reuses no cluster, so it keeps each and punches it. */
    private Action choose(Request request, Slice slice, long offset) {
        long entry = slice.entry(offset);
        boolean isOurData = layout.isOwned(entry) && slice.holds(offset) == Layout.Holds.DATA;
        if (request.kind() == Request.Kind.WRITE && isOurData) {
            return Action.IN_PLACE;
        } else if (slice.isBusy(offset)) {
            return Action.WAIT;
        } else if (request.kind() == Request.Kind.WRITE) {
            return fillOrStarve(entry);
        }
        boolean isDiscard = request.kind() == Request.Kind.DISCARD;
        long end = request.offset() + request.length();
        boolean isWhole =
                offset == layout.clusterStart(offset) && (end - offset >= layout.clusterBytes() || end == tables.size);
        boolean staysAllocated =
                layout.isOwned(entry) && (layout.version() == 1 || !(isDiscard || request.mayDeallocate()));
        // A bare entry would bring the parent's data back.
        if (isWhole && !staysAllocated && (layout.canMarkZeros() || !image.hasParent())) {
            return layout.clusterCount(entry) == 0 && (!image.hasParent() || isUnmapped(slice, offset))
                    ? Action.SKIP
                    : Action.UNMAP;
        } else if (isDiscard) {
            return isOurData && (isWhole || layout.version() == 1) ? Action.IN_PLACE : Action.SKIP;
        }
        return image.readsAsZeros(slice, offset) ? Action.SKIP : isOurData ? Action.IN_PLACE : fillOrStarve(entry);
    }

    private Action fillOrStarve(long entry) {
        return layout.isOwned(entry) || reserve.offer(1) != null ? Action.FILL : Action.STARVE;
    }

    private boolean isUnmapped(Slice slice, long offset) {
        return slice.entry(offset) == layout.zerosEntry() && slice.bitmap(offset) == layout.zerosBitmap();
    }

    /** Returns how much of the request's start can have the action at once. */
    private int runBytes(Request request, Slice slice, Action action) {
        long start = request.offset();
        long end = start + request.length();
        int step = action == Action.UNMAP || action == Action.WAIT ? layout.clusterBytes() : layout.unitBytes();
        long next = Memory.alignDown(start, step) + step;
        while (next < end && choose(request, slice, next) == action && joins(action, slice, start, next)) {
            next += step;
        }
        int bytes = (int) (Math.min(next, end) - start);
        return action == Action.FILL ? filler.firstPiece(slice, start, bytes) : bytes;
    }

    private boolean joins(Action action, Slice slice, long start, long next) {
        return switch (action) {
            case IN_PLACE -> slice.position(next) - slice.position(start) == next - start;
            case FILL ->
                layout.clusterStart(start) == layout.clusterStart(next)
                        || !(layout.isOwned(slice.entry(start)) || layout.isOwned(slice.entry(next)));
            case SKIP, WAIT, STARVE, UNMAP -> true;
        };
    }

    private void carryOut(Action action, Request piece, Slice slice) {
        switch (action) {
            case SKIP -> piece.complete();
            case WAIT -> slice.blocked.add(piece);
            case STARVE -> reserve.await(1, piece);
            case IN_PLACE -> changeInPlace(piece, slice.position(piece.offset()));
            case UNMAP -> unmap(piece, slice);
            case FILL -> filler.fill(piece, slice);
        }
    }

    private void changeInPlace(Request piece, long position) {
        switch (piece.kind()) {
            case WRITE -> image.file().write(piece, position, piece);
            case DISCARD -> image.file().discard(position, piece.length(), piece);
            default -> image.file().zero(position, piece.length(), piece.mayDeallocate(), piece);
        }
    }

    private void unmap(Request piece, Slice slice) {
        if (!writeback.hasRoomFor((int) layout.clustersFor(piece.length()))) {
            writeback.retryAfterFlush(piece);
            return;
        }
        for (long offset = piece.offset(); offset < piece.offset() + piece.length(); offset += layout.clusterBytes()) {
            writeback.replace(
                    slice,
                    offset,
                    image.hasParent() ? layout.zerosEntry() : 0,
                    image.hasParent() ? layout.zerosBitmap() : 0);
        }
        writeback.publish();
        piece.complete();
    }

    void flush(Request request) {
        writeback.flush(request);
    }

    /** Has dirty slices written soon, because a request is waiting for a slot. */
    void makeRoom() {
        writeback.startIfDue();
    }

    /** After a failed flush the file is left as a crash would leave it: the tables in memory are not the file's. */
    void close() throws DiskException {
        buffers.close();
        if (writeback.isClean() && !tables.isDamaged()) {
            reserve.close();
            Marks.afterChange(image.file());
        }
    }
}
