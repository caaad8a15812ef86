package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.internal.changelog.ChangeLog;
import io.tapdisk.internal.file.SharedParents;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.stats.DiskActivity;
import io.tapdisk.internal.stats.LayerActivity;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.util.Log;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;
import java.util.function.Supplier;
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
    private final Leftovers leftovers = new Leftovers();
    private volatile ImageName name;
    private volatile long size;
    private volatile List<LayerActivity> layers = List.of();
    private volatile State state = State.PAUSED;
    private volatile List<String> identities = List.of();
    private volatile boolean isVolatile;
    private volatile Optional<Follower> follower = Optional.empty();
    private @Nullable DataPath path;
    /** Ends when the work for which commands are held does. */
    private CompletableFuture<?> hold = Steps.done();

    private Disk(ImageName name, long size, boolean readOnly, Environment environment) {
        this.name = name;
        this.size = size;
        this.environment = environment;
        access = readOnly ? Access.READ : Access.WRITE;
    }

    public static Disk open(ImageName name, boolean readOnly, Environment environment) throws DiskException {
        Chain chain = Chain.open(name, readOnly ? Access.READ : Access.WRITE, environment);
        Disk disk = new Disk(chain.name(), chain.size(), readOnly, environment);
        disk.runOn(chain, () -> {});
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

    /** Returns the bound of the process's cache of shared parents, or zero while it has none. */
    public long sharedCacheBytes() {
        return environment
                .drivers()
                .parents()
                .map(SharedParents::cacheBytesInForce)
                .orElse(0L);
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

    /** Returns the second image that the disk has, or had last. */
    public Optional<Follower> follower() {
        return follower;
    }

    public void setFollower(Optional<Follower> next) {
        follower = next;
    }

    Leftovers leftovers() {
        return leftovers;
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
    public CompletableFuture<Void> pause() {
        if (state == State.PAUSED) {
            return Steps.done();
        }
        return whileDrained(
                "pause",
                () -> flushLayer(0)
                        .thenCompose(_ -> Steps.attempt(() -> record(name, true, List.of())))
                        .thenCompose(_ -> dismissFollower())
                        .thenCompose(_ -> Steps.attempt(() -> {
                            state = State.PAUSED;
                            if (!isVolatile) {
                                closeImages();
                            }
                        })));
    }

    private CompletableFuture<Void> dismissFollower() {
        return follower.map(Follower::leave).orElseGet(Steps::done);
    }

    /** Drains and flushes the leaf, and goes on with its child. On failure the disk carries on with the leaf. */
    public CompletableFuture<Void> moveOnTo(Snapshot snapshot) {
        return whileFlushed("take a snapshot of", () -> snapshot.putOnTopOf(this));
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

    /** Has a paused disk resume on the child, unless it is told otherwise. */
    void resumeLaterOn(Snapshot snapshot) throws DiskException {
        record(snapshot.name(), true, List.of());
        name = snapshot.name();
        snapshot.layer().release();
    }

    /**
     * Holds new commands, and does the work once none is in flight and earlier such work is done. Then the disk goes on with
     * whatever its chain has become, unless the work has paused it.
     */
    CompletableFuture<Void> whileDrained(String verb, Supplier<CompletableFuture<Void>> work) {
        if (state == State.PAUSING) {
            return hold.thenCompose(_ -> whileDrained(verb, work));
        } else if (state != State.RUNNING) {
            return CompletableFuture.failedFuture(wrongState(verb));
        }
        state = State.PAUSING;
        CompletableFuture<Void> done = drain().thenCompose(_ -> work.get())
                .whenComplete(this::stopIfBroken)
                .whenComplete((_, _) -> {
                    if (state == State.PAUSING) {
                        adopt(path().chain());
                    }
                });
        hold = done.exceptionally(_ -> null);
        return done;
    }

    /** From the loop, a broken invariant stops the process; a future would swallow it. */
    private void stopIfBroken(@Nullable Object unused, @Nullable Throwable failure) {
        if (failure != null) {
            loop().defer(() -> Steps.causeOf(failure));
        }
    }

    /** As {@link #whileDrained}, with the leaf durable. */
    private CompletableFuture<Void> whileFlushed(String verb, Steps.Action action) {
        return whileDrained(verb, () -> flushLayer(0).thenCompose(_ -> Steps.attempt(action)));
    }

    private CompletableFuture<Void> drain() {
        CompletableFuture<Void> drained = new CompletableFuture<>();
        traffic.drain(() -> loop().defer(() -> drained.complete(null)));
        return drained;
    }

    /** Flushes one layer, if it is open for writing. What follows runs from the loop, and so may close it. */
    CompletableFuture<Void> flushLayer(int depth) {
        return path == null || path.chain().layer(depth).access() != Access.WRITE
                ? Steps.done()
                : DataPath.toPart(path.chain().part(depth, depth + 1), loop()).flush();
    }

    /** Grows the leaf. After a failure the disk has the old size or the new. {@code prepare} runs first, with no change in flight. */
    public CompletableFuture<Void> grow(long newSize, Steps.Action prepare) {
        if (isReadOnly()) {
            return CompletableFuture.failedFuture(new DiskException(Errno.EROFS, name + ": the disk is read-only"));
        }
        return whileFlushed("resize", () -> Resize.grow(this, newSize, prepare));
    }

    void recordRunning(Chain chain) throws DiskException {
        size = chain.size();
        record(chain.name(), false, chain.identities());
    }

    /** Exchanges the whole chain of a drained disk for one with the same content. On failure nothing has changed. */
    void switchTo(Chain chain) throws DiskException {
        record(chain.name(), false, chain.identities());
        try {
            closeImages();
        } catch (DiskException e) {
            Log.warn(e.getMessage());
        }
        path = pathTo(chain);
    }

    /** Opens {@code image}, which must have the same size, and goes on. On failure the disk stays paused. */
    public void resume(ImageName image) throws DiskException {
        resume(image, () -> {});
    }

    /** {@code beforeCommands} runs once the image is open. */
    void resume(ImageName image, Runnable beforeCommands) throws DiskException {
        if (state != State.PAUSED) {
            throw wrongState("resume");
        }
        DataPath kept = path;
        if (kept != null && image.equals(name)) {
            record(name, false, identities);
            beforeCommands.run();
            enter(State.RUNNING);
            return;
        }
        runOn(Chain.open(image, access, environment), beforeCommands);
        if (kept != null) {
            kept.close();
        }
    }

    /** Resumes after a kill, which may have come between growing the leaf and recording that. */
    public void takeOver() throws DiskException {
        Chain chain = Chain.open(name, access, environment);
        size = Math.max(size, chain.size());
        runOn(chain, () -> {});
    }

    /** Takes over {@code chain}, and closes it on failure. */
    private void runOn(Chain chain, Runnable beforeCommands) throws DiskException {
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
        path = pathTo(chain);
        beforeCommands.run();
        adopt(chain);
    }

    private DataPath pathTo(Chain chain) {
        return new DataPath(chain, loop(), (command, errno) -> {
            if (errno == Errno.ENOSPC && follower.isPresent() && follower.get().takesOver()) {
                traffic.putBack(command);
            } else {
                traffic.finished(command, errno);
            }
        });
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

    void record(ImageName leaf, boolean paused, List<String> files) throws DiskException {
        if (environment.keeper().isPresent()) {
            environment.keeper().get().record(leaf, size, paused, files);
        }
    }

    /** Drains, flushes and closes the images. They are closed even if the result is a failure. */
    public CompletableFuture<Void> close() {
        if (state == State.PAUSING) {
            return hold.thenCompose(_ -> close());
        } else if (state != State.RUNNING && state != State.PAUSED) {
            return CompletableFuture.failedFuture(wrongState("close"));
        }
        enter(State.CLOSING);
        return drain().thenCompose(_ -> flushLayer(0))
                .whenComplete(this::stopIfBroken)
                .handle((_, failure) ->
                        failure == null ? 0 : Steps.causeOf(failure).errno())
                .thenCompose(errno -> dismissFollower().thenCompose(_ -> {
                    state = State.CLOSED;
                    CompletableFuture<Void> closed = Steps.attempt(this::closeImages);
                    return errno == 0
                            ? closed
                            : CompletableFuture.failedFuture(
                                    DiskException.of(errno, name + ": writes since the last flush may be lost"));
                }));
    }

    private void enter(State next) {
        state = next;
        traffic.reconsiderHeld();
    }

    private void closeImages() throws DiskException {
        DataPath closing = path;
        path = null;
        if (closing != null) {
            closing.close();
        }
    }

    DiskException wrongState(String verb) {
        return new DiskException(
                Errno.EINVAL,
                name + ": cannot " + verb + " a disk that is " + state.name().toLowerCase(Locale.ROOT));
    }
}
