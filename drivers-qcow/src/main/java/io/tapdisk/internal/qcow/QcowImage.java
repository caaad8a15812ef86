package io.tapdisk.internal.qcow;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Log;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** An open qcow image of any version: cuts requests at the borders of slices, and answers reads from their entries. */
final class QcowImage implements Image {
    private final Tables tables;
    private final Layout layout;
    private final Optional<ImageName> parent;
    private final Host host;
    private final SliceCache slices;
    private final Expansions expansions;
    private final @Nullable EntryLog log;
    private @Nullable QcowWriter writer;

    QcowImage(Tables tables, Optional<ImageName> parent, Host host, QcowDriver.Tuning tuning, @Nullable EntryLog log) {
        this.tables = tables;
        this.parent = parent;
        this.host = host;
        this.log = log;
        layout = tables.layout;
        slices = new SliceCache(tables, host, tuning.cacheBytes(), this::serveInSlice, this::makeRoom);
        expansions = new Expansions(tables, host, tuning.decompressor(), this::serveInSlice);
    }

    @Override
    public long size() {
        return tables.size;
    }

    @Override
    public Optional<ImageName> parent() {
        return parent;
    }

    @Override
    public void read(Request request) {
        serve(request);
    }

    @Override
    public void extent(Request request) {
        request.shorten(firstPiece(request));
        serveInSlice(request);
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
            if (writer == null && !tables.isDamaged()) {
                writer = new QcowWriter(
                        new WriteContext(tables, parent.isPresent(), host, this::serveInSlice),
                        slices,
                        expansions,
                        log);
            }
        } catch (DiskException e) {
            Log.warn(e.getMessage());
            request.complete(e.errno());
            return;
        }
        serve(request);
    }

    private void serve(Request request) {
        for (int bytes = firstPiece(request); bytes < request.length(); bytes = firstPiece(request)) {
            serveInSlice(request.split(bytes));
        }
        serveInSlice(request);
    }

    private int firstPiece(Request request) {
        int absent = isQuestion(request) ? tables.absentBytes(request.offset(), request.length()) : 0;
        return absent > 0 ? absent : slices.bytesInSlice(request.offset(), request.length());
    }

    private static boolean isQuestion(Request request) {
        return request.kind() == Request.Kind.READ || request.kind() == Request.Kind.EXTENT;
    }

    /** A request that had to wait for anything starts again from here. */
    private void serveInSlice(Request request) {
        if (!isQuestion(request)) {
            if (tables.isDamaged()) {
                request.complete(Errno.EIO);
            } else {
                Objects.requireNonNull(writer).change(request);
            }
        } else if (tables.isAbsent(request.offset())) {
            request.askParent();
        } else {
            Slice slice = slices.sliceOf(request);
            if (slice != null) {
                slice.pin();
                answer(request, slice);
                slices.unpin(slice);
            }
        }
    }

    private void answer(Request request, Slice slice) {
        if (request.kind() == Request.Kind.EXTENT) {
            request.shorten(runBytes(request, slice));
        } else {
            for (int bytes = runBytes(request, slice); bytes < request.length(); bytes = runBytes(request, slice)) {
                answerRun(request.split(bytes), slice);
            }
        }
        answerRun(request, slice);
    }

    /** Returns how much of the request's start has one answer. */
    private int runBytes(Request request, Slice slice) {
        long start = request.offset();
        long end = start + request.length();
        Layout.Holds holds = slice.holds(start);
        boolean isAlone = slice.isDamaged || (holds == Layout.Holds.COMPRESSED && request.kind() == Request.Kind.READ);
        long limit = isAlone ? Math.min(end, layout.clusterStart(start) + layout.clusterBytes()) : end;
        long next = Memory.alignDown(start, layout.unitBytes()) + layout.unitBytes();
        while (next < limit
                && slice.holds(next) == holds
                && (holds != Layout.Holds.DATA || slice.position(next) - slice.position(start) == next - start)) {
            next += layout.unitBytes();
        }
        return (int) (Math.min(next, end) - start);
    }

    private void answerRun(Request run, Slice slice) {
        if (slice.isDamaged && !slices.requireSound(slice, run.offset())) {
            run.complete(Errno.EIO);
            return;
        }
        boolean isRead = run.kind() == Request.Kind.READ;
        switch (slice.holds(run.offset())) {
            case NOTHING -> run.askParent();
            case ZEROS -> run.completeAsZeros();
            case DATA -> {
                if (isRead) {
                    tables.file.read(run, slice.position(run.offset()));
                } else {
                    tables.file.extent(run, slice.position(run.offset()));
                }
            }
            case COMPRESSED -> {
                if (isRead) {
                    expansions.read(run, slice.entry(run.offset()));
                } else {
                    run.complete();
                }
            }
        }
    }

    private void makeRoom() {
        if (writer != null) {
            writer.makeRoom();
        }
    }

    @Override
    public void flush(Request request) {
        if (writer == null) {
            tables.file.sync(request);
        } else {
            writer.flush(request);
        }
    }

    @Override
    public boolean survivesKill() {
        return log != null;
    }

    /** Closing gives back the clusters that the writer had set aside, so a later change needs a new one. */
    @Override
    public void freeze() throws DiskException {
        QcowWriter finished = writer;
        writer = null;
        if (finished != null) {
            finished.close();
        }
    }

    @Override
    public void close() throws DiskException {
        freeze();
    }
}
