package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.util.Log;
import java.util.ArrayDeque;
import java.util.Locale;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * What front ends serve: validates their commands, holds them during a pause, and passes them to a chain of images. It
 * belongs to its loop's thread; only the accessors may be called from others.
 */
public final class Disk {
    /** The longest read or write. */
    public static final int MAX_TRANSFER_BYTES = 32 << 20;

    public enum State {
        RUNNING,
        /** Commands in flight are finishing; new ones are held. */
        PAUSING,
        /** The image files are flushed and closed. */
        PAUSED,
        CLOSING,
        CLOSED
    }

    private final Environment environment;
    private final Access access;
    private final long size;
    private final ArrayDeque<Command> held = new ArrayDeque<>();
    private volatile ImageName name;
    private volatile State state = State.RUNNING;
    private @Nullable DataPath path;
    private @Nullable Runnable whenDrained;
    private int inFlight;
    private volatile int lastWriteError;

    private Disk(Chain chain, Access access, Environment environment) {
        this.environment = environment;
        this.access = access;
        size = chain.size();
        name = chain.name();
        path = new DataPath(chain, environment.loop(), this::finished);
    }

    public static Disk open(ImageName name, boolean readOnly, Environment environment) throws DiskException {
        Access access = readOnly ? Access.READ : Access.WRITE;
        return new Disk(Chain.open(name, access, environment), access, environment);
    }

    public ImageName name() {
        return name;
    }

    public long size() {
        return size;
    }

    public boolean isReadOnly() {
        return access != Access.WRITE;
    }

    public State state() {
        return state;
    }

    /** Returns the errno of the last change that failed, or zero if none has. */
    public int lastWriteError() {
        return lastWriteError;
    }

    public EventLoop loop() {
        return environment.loop();
    }

    public void submit(Command command) {
        int refusal = refusal(command);
        if (refusal != 0 || hasNothingToDo(command)) {
            loop().defer(() -> command.completed(refusal));
        } else if (state == State.RUNNING) {
            inFlight++;
            Objects.requireNonNull(path).start(command);
        } else {
            held.add(command);
        }
    }

    private int refusal(Command command) {
        Request.Kind kind = command.kind;
        if (state == State.CLOSING || state == State.CLOSED) {
            return Errno.ESHUTDOWN;
        } else if (command.changesData() && isReadOnly()) {
            return Errno.EROFS;
        } else if (command.offset < 0 || command.length < 0 || command.length > size - command.offset) {
            return kind == Request.Kind.WRITE || kind == Request.Kind.WRITE_ZEROES ? Errno.ENOSPC : Errno.EINVAL;
        } else if (kind == Request.Kind.READ || kind == Request.Kind.WRITE) {
            return command.length > MAX_TRANSFER_BYTES ? Errno.EINVAL : 0;
        }
        return kind == Request.Kind.EXTENT && command.length == 0 ? Errno.EINVAL : 0;
    }

    private boolean hasNothingToDo(Command command) {
        return command.kind == Request.Kind.FLUSH ? isReadOnly() : command.length == 0;
    }

    private void finished(Command command, int errno) {
        if (errno != 0) {
            lastWriteError = command.changesData() ? errno : lastWriteError;
            Log.warn(name + ": " + command.kind + " of " + command.length + " bytes at " + command.offset + " failed: "
                    + Errno.describe(errno));
        }
        inFlight--;
        command.completed(errno);
        if (inFlight == 0 && whenDrained != null) {
            Runnable next = whenDrained;
            whenDrained = null;
            next.run();
        }
    }

    /**
     * Drains, flushes and closes the images, so that other tools can work on them. Commands wait until {@link #resume}.
     * If the flush fails, the disk carries on running.
     */
    public CompletableFuture<Disk> pause() {
        CompletableFuture<Disk> paused = new CompletableFuture<>();
        if (state == State.PAUSED) {
            paused.complete(this);
        } else if (state != State.RUNNING) {
            paused.completeExceptionally(wrongState("pause"));
        } else {
            state = State.PAUSING;
            drainAndFlush(errno -> {
                if (errno != 0) {
                    enter(State.RUNNING);
                    paused.completeExceptionally(DiskException.of(errno, name + ": cannot flush"));
                    return;
                }
                state = State.PAUSED;
                if (Objects.requireNonNull(path).chain().isVolatile()) {
                    paused.complete(this);
                } else {
                    closeImages(0, paused);
                }
            });
        }
        return paused;
    }

    /** Opens {@code image}, which must have the same size, and goes on. On failure the disk stays paused. */
    public void resume(ImageName image) throws DiskException {
        if (state != State.PAUSED) {
            throw wrongState("resume");
        }
        DataPath kept = path;
        if (kept != null && image.equals(name)) {
            enter(State.RUNNING);
            return;
        }
        Chain chain = Chain.open(image, access, environment);
        if (chain.size() != size) {
            DiskException mismatch = new DiskException(
                    Errno.EMEDIUMTYPE, image + ": has " + chain.size() + " bytes, but the disk has " + size);
            chain.close();
            throw mismatch;
        }
        name = chain.name();
        path = new DataPath(chain, loop(), this::finished);
        enter(State.RUNNING);
        if (kept != null) {
            kept.close();
        }
    }

    /** Drains, flushes and closes the images. They are closed even if the result is a failure. */
    public CompletableFuture<Disk> close() {
        CompletableFuture<Disk> closed = new CompletableFuture<>();
        if (state != State.RUNNING && state != State.PAUSED) {
            closed.completeExceptionally(wrongState("close"));
            return closed;
        }
        enter(State.CLOSING);
        drainAndFlush(errno -> {
            state = State.CLOSED;
            closeImages(errno, closed);
        });
        return closed;
    }

    private void enter(State next) {
        state = next;
        while (!held.isEmpty()) {
            submit(held.remove());
        }
    }

    private void drainAndFlush(Completion done) {
        Runnable flush = () -> {
            if (path == null || isReadOnly()) {
                done.complete(0);
            } else {
                // Deferring lets the driver return from its completion before it is closed.
                path.chain().flush(errno -> loop().defer(() -> done.complete(errno)));
            }
        };
        if (inFlight == 0) {
            flush.run();
        } else {
            whenDrained = flush;
        }
    }

    private void closeImages(int flushErrno, CompletableFuture<Disk> result) {
        DataPath closing = path;
        path = null;
        DiskException failure = null;
        try {
            if (closing != null) {
                closing.close();
            }
        } catch (DiskException e) {
            failure = e;
        }
        if (flushErrno != 0) {
            failure = DiskException.of(flushErrno, name + ": writes since the last flush may be lost");
        }
        if (failure == null) {
            result.complete(this);
        } else {
            result.completeExceptionally(failure);
        }
    }

    private DiskException wrongState(String verb) {
        return new DiskException(
                Errno.EINVAL,
                name + ": cannot " + verb + " a disk that is " + state.name().toLowerCase(Locale.ROOT));
    }
}
