package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Completion;
import io.tapdisk.internal.file.ChangeLog;
import io.tapdisk.internal.file.ImageEditor;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.stats.DiskActivity;
import io.tapdisk.internal.stats.LayerActivity;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.Syscall;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * What front ends serve: a chain of images that can be paused, replaced and extended under their commands. It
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

    private final Traffic traffic = new Traffic(this);
    private volatile ImageName name;
    private volatile long size;
    private volatile List<LayerActivity> layers = List.of();
    private volatile State state = State.PAUSED;
    private volatile List<String> identities = List.of();
    private volatile boolean isVolatile;
    private @Nullable DataPath path;

    private Disk(ImageName name, long size, boolean readOnly, Environment environment) {
        this.name = name;
        this.size = size;
        this.environment = environment;
        access = readOnly ? Access.READ : Access.WRITE;
    }

    public static Disk open(ImageName name, boolean readOnly, Environment environment) throws DiskException {
        Chain chain = Chain.open(name, readOnly ? Access.READ : Access.WRITE, environment);
        Disk disk = new Disk(chain.name(), chain.size(), readOnly, environment);
        disk.runOn(chain);
        return disk;
    }

    /** Returns a paused disk, without touching its image. */
    public static Disk paused(ImageName name, long size, boolean readOnly, Environment environment) {
        return new Disk(name, size, readOnly, environment);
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
        return traffic.lastWriteError();
    }

    public EventLoop loop() {
        return environment.loop();
    }

    public DiskActivity activity() {
        return traffic.activity();
    }

    public Throttle throttle() {
        return traffic.throttle();
    }

    /** Returns the images, leaf first; during a pause, those that were open last. */
    public List<LayerActivity> layers() {
        return layers;
    }

    /** Returns true if the content ends with this process. */
    public boolean isVolatile() {
        return isVolatile;
    }

    Environment environment() {
        return environment;
    }

    /** Returns the identities of the files, as {@link FileStatus} gives them, leaf first; during a pause, those that were open last. */
    public List<String> identities() {
        return identities;
    }

    /** Returns that of the leaf while it is open. */
    public Optional<String> leafIdentity() {
        return state == State.PAUSED ? Optional.empty() : identities.stream().findFirst();
    }

    Access access() {
        return access;
    }

    /** Has each change from now on marked in {@code log}, or in none. */
    public void trackChanges(@Nullable ChangeLog log) {
        traffic.trackChanges(log);
    }

    /** Returns the log that was last set. Its marks may be read only while a command is being answered with success. */
    public @Nullable ChangeLog changeLog() {
        return traffic.changeLog();
    }

    /** Lets a device be removed from a paused disk: the kernel waits for every request first. */
    public void failWhilePaused(boolean failing) {
        traffic.failWhilePaused(failing);
    }

    public void submit(Command command) {
        traffic.submit(command);
    }

    /** Fails those of the commands that wait for a pause to end, for a client that is leaving. Others' go on waiting. */
    public void withdraw(Predicate<Command> unwanted) {
        traffic.withdraw(unwanted);
    }

    DataPath path() {
        return Objects.requireNonNull(path);
    }

    /**
     * Drains, flushes and closes the images, so that other tools can work on them. Commands wait until {@link #resume}.
     * If the flush fails, the disk carries on running.
     */
    public CompletableFuture<Disk> pause() {
        if (state == State.PAUSED) {
            return CompletableFuture.completedFuture(this);
        }
        return whileQuiet("pause", (chain, paused) -> {
            record(name, true, List.of());
            state = State.PAUSED;
            if (chain.isVolatile()) {
                paused.complete(this);
            } else {
                closeImages(0, paused);
            }
        });
    }

    /** Drains and flushes the leaf, and goes on with its child. On failure the disk carries on with the leaf. */
    public CompletableFuture<Disk> moveOnTo(Snapshot snapshot) {
        return whileQuiet("take a snapshot of", (chain, moved) -> {
            chain.image(0).freeze();
            if (!isReadOnly()) {
                snapshot.parentFrozen();
            }
            record(
                    snapshot.name(),
                    false,
                    Stream.concat(snapshot.layer().identities(), identities.stream())
                            .toList());
            chain.push(snapshot.layer());
            adopt(chain);
            moved.complete(this);
        });
    }

    /** Has the running leaf go by another name of its file, also for a successor. Commands are not held. */
    public Disk renameLeaf(ImageName alias) throws DiskException {
        if (state != State.RUNNING) {
            throw wrongState("rename");
        }
        record(alias, false, identities);
        Chain chain = path().chain();
        chain.layer(0).rename(alias);
        name = alias;
        layers = chain.activities();
        return this;
    }

    /** Flushes while commands go on, so that a flush that they must wait for has less to do. That one reports any failure. */
    CompletableFuture<Disk> flushAhead() {
        CompletableFuture<Disk> flushed = new CompletableFuture<>();
        if (state == State.RUNNING && !isReadOnly()) {
            path().chain().flush(_ -> flushed.complete(this));
        } else {
            flushed.complete(this);
        }
        return flushed;
    }

    /** Has a paused disk resume on the child, unless it is told otherwise. */
    public void resumeLaterOn(Snapshot snapshot) throws DiskException {
        record(snapshot.name(), true, List.of());
        name = snapshot.name();
        snapshot.layer().release();
    }

    /** Holds new commands, and does the work once none is in flight. Then the disk goes on with whatever its chain has become. */
    CompletableFuture<Void> whileDrained(String verb, Supplier<CompletableFuture<Void>> work) {
        if (state != State.RUNNING) {
            return CompletableFuture.failedFuture(wrongState(verb));
        }
        state = State.PAUSING;
        CompletableFuture<Void> drained = new CompletableFuture<>();
        traffic.drain(() -> loop().defer(() -> drained.complete(null)));
        return drained.thenCompose(_ -> work.get()).whenComplete((_, _) -> adopt(path().chain()));
    }

    /** Flushes one layer. What follows runs from the loop, and so may close it. */
    CompletableFuture<Void> flushLayer(int depth) {
        Chain chain = path().chain();
        CompletableFuture<Void> flushed = new CompletableFuture<>();
        if (chain.layer(depth).access() != Access.WRITE) {
            return Steps.done();
        }
        chain.part(depth, depth + 1)
                .flush(errno -> loop().defer(() -> {
                    if (errno == 0) {
                        flushed.complete(null);
                    } else {
                        flushed.completeExceptionally(DiskException.of(
                                errno, chain.layer(depth).name().location() + ": cannot flush"));
                    }
                }));
        return flushed;
    }

    /** Grows the leaf. After a failure the disk has the old size or the new. {@code prepare} runs first, with no change in flight. */
    public CompletableFuture<Void> grow(long newSize, Steps.Action prepare) {
        if (isReadOnly()) {
            return CompletableFuture.failedFuture(new DiskException(Errno.EROFS, name + ": the disk is read-only"));
        }
        return whileDrained(
                "resize",
                () -> flushLayer(0)
                        .thenCompose(_ -> Steps.attempt(() -> {
                            if (newSize < size) {
                                throw new DiskException(
                                        Errno.EINVAL,
                                        name + ": has " + size + " bytes, and cannot shrink to " + newSize);
                            }
                            if (newSize > size) {
                                Chain chain = path().chain();
                                ImageEditor format = chain.layer(0).editor();
                                chain.requireNamesIntact();
                                NetworkLayers.requireGrowable(chain, 0);
                                format.followDevice(chain.layer(0).file());
                                format.requireGrowable(chain.layer(0).file(), newSize, chain.layer(0));
                                prepare.run();
                                chain.layer(0).edit((editor, file) -> editor.grow(file, newSize, chain.layer(0)));
                                recordRunning(chain);
                            }
                        })));
    }

    void recordRunning(Chain chain) throws DiskException {
        size = chain.size();
        record(chain.name(), false, chain.identities());
    }

    private interface QuietStep {
        void run(Chain chain, CompletableFuture<Disk> result) throws DiskException;
    }

    /** Holds new commands, and runs the step once all is durable. If either fails, the disk goes on as it was. */
    private CompletableFuture<Disk> whileQuiet(String verb, QuietStep step) {
        if (state != State.RUNNING) {
            return CompletableFuture.failedFuture(wrongState(verb));
        }
        CompletableFuture<Disk> result = new CompletableFuture<>();
        state = State.PAUSING;
        drainAndFlush(errno -> {
            try {
                Syscall.check(-errno, name + ": cannot flush");
                step.run(path().chain(), result);
            } catch (DiskException e) {
                enter(State.RUNNING);
                result.completeExceptionally(e);
            }
        });
        return result;
    }

    /** Opens {@code image}, which must have the same size, and goes on. On failure the disk stays paused. */
    public void resume(ImageName image) throws DiskException {
        if (state != State.PAUSED) {
            throw wrongState("resume");
        }
        DataPath kept = path;
        if (kept != null && image.equals(name)) {
            record(name, false, identities);
            enter(State.RUNNING);
            return;
        }
        runOn(Chain.open(image, access, environment));
        if (kept != null) {
            kept.close();
        }
    }

    /** Resumes after a kill, which may have come between growing the leaf and recording that. */
    public void takeOver() throws DiskException {
        Chain chain = Chain.open(name, access, environment);
        size = Math.max(size, chain.size());
        runOn(chain);
    }

    /** Takes over {@code chain}, and closes it on failure. */
    private void runOn(Chain chain) throws DiskException {
        try {
            if (chain.size() != size) {
                throw new DiskException(
                        Errno.EMEDIUMTYPE, chain.name() + ": has " + chain.size() + " bytes, but the disk has " + size);
            }
            record(chain.name(), false, chain.identities());
        } catch (DiskException e) {
            chain.close();
            throw e;
        }
        path = new DataPath(chain, loop(), traffic::finished);
        adopt(chain);
    }

    private void adopt(Chain chain) {
        size = chain.size();
        name = chain.name();
        layers = chain.activities();
        identities = chain.identities();
        isVolatile = chain.isVolatile();
        traffic.flushEachChange(environment.keeper().isPresent()
                && !isVolatile
                && !chain.image(0).survivesKill());
        enter(State.RUNNING);
    }

    private void record(ImageName leaf, boolean paused, List<String> files) throws DiskException {
        if (environment.keeper().isPresent()) {
            environment.keeper().get().record(leaf, size, paused, files);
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
        traffic.reconsiderHeld();
    }

    private void drainAndFlush(Completion done) {
        traffic.drain(() -> {
            if (path == null || isReadOnly()) {
                done.complete(0);
            } else {
                // Deferring lets the driver return from its completion before it is closed.
                path.chain().flush(errno -> loop().defer(() -> done.complete(errno)));
            }
        });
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
