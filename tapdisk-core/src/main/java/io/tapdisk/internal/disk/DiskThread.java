package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.io.Engines;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.util.Log;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;

/** The thread that owns a disk, as other threads see it. Each method blocks until that thread has done the work. */
public final class DiskThread {
    private static final int MAX_FLUSHES_AHEAD = 5;
    private static final int LAST_REPLIES_MILLIS = 500;
    private static final long SHORT_FLUSH_NANOS = TimeUnit.MILLISECONDS.toNanos(2);

    /** Work for the disk's thread. */
    public interface Task<T> {
        T run(Disk disk) throws DiskException;
    }

    /** Makes the disk, on its thread. */
    public interface Opener {
        Disk open(Environment environment) throws DiskException;
    }

    private final CompletableFuture<Disk> opened = new CompletableFuture<>();
    private final CompletableFuture<DiskThread> ended = new CompletableFuture<>();

    private volatile Optional<Merge> merge = Optional.empty();

    private DiskThread() {}

    public static DiskThread open(ImageName name, boolean readOnly, Drivers drivers) throws DiskException {
        return open(drivers, Optional.empty(), Conditions.PLAIN, environment -> Disk.open(name, readOnly, environment));
    }

    /** An unchecked exception on the new thread goes to the default handler, which should stop the process. */
    public static DiskThread open(Drivers drivers, Optional<Keeper> keeper, Conditions conditions, Opener opener)
            throws DiskException {
        DiskThread thread = new DiskThread();
        Thread.ofPlatform().daemon().name("disk").start(() -> thread.serve(drivers, keeper, conditions, opener));
        Steps.await(thread.opened);
        return thread;
    }

    private void serve(Drivers drivers, Optional<Keeper> keeper, Conditions conditions, Opener opener) {
        Log.limitSeparately();
        try (EventLoop loop = new EventLoop(Engines.best())) {
            Disk disk = opener.open(new Environment(
                    loop,
                    LinuxStorage.patient(
                            loop,
                            conditions.requestTimeout(),
                            doubtful -> keeper.ifPresent(kept -> kept.doubt(doubtful))),
                    drivers,
                    keeper,
                    conditions.confinement(),
                    conditions.requestTimeout()));
            opened.complete(disk);
            // Front ends may still be sending their last replies after the disk has closed.
            loop.runUntil(() -> disk.state() == Disk.State.CLOSED
                    && loop.isIdle()
                    && disk.leftovers().isEmpty());
        } catch (DiskException e) {
            opened.completeExceptionally(e);
        }
        ended.complete(this);
    }

    /** Returns the disk, for its thread-safe accessors. */
    public Disk disk() {
        return opened.join();
    }

    public <T> T call(Task<T> task) throws DiskException {
        CompletableFuture<T> result = new CompletableFuture<>();
        disk().loop().execute(() -> {
            try {
                result.complete(task.run(disk()));
            } catch (DiskException e) {
                result.completeExceptionally(e);
            }
        });
        return Steps.await(result);
    }

    public void run(Consumer<Disk> action) throws DiskException {
        call(disk -> {
            action.accept(disk);
            return disk;
        });
    }

    /** Starts a merge. Pausing or closing the disk cancels it. */
    public Merge startMerge(MergePlan plan) throws DiskException {
        requireNoJob();
        merge = Optional.of(call(disk -> Merge.start(disk, plan)));
        return merge.orElseThrow();
    }

    public Optional<Merge> runningMerge() {
        return merge.filter(job -> !job.result().isDone());
    }

    public void requireNoJob() throws DiskException {
        Optional<Merge> running = runningMerge();
        if (running.isPresent()) {
            throw new DiskException(
                    Errno.EBUSY,
                    disk().name() + ": a merge into " + running.get().base().location()
                            + " is running; wait for it, or cancel it");
        }
        Optional<Follower> follower =
                disk().follower().filter(found -> !found.phase().isOver());
        if (follower.isPresent()) {
            throw new DiskException(
                    Errno.EBUSY,
                    disk().name() + ": is being mirrored to " + follower.get().target()
                            + "; end that with tap-ctl mirror --cancel");
        }
    }

    /** Returns once no merge is running. */
    public void cancelMerge() throws DiskException {
        Optional<Merge> running = runningMerge();
        if (running.isPresent()) {
            run(_ -> running.get().cancel());
            running.get().result().exceptionally(_ -> running.get()).join();
        }
    }

    /** Starts a move. Pausing or closing the disk ends it. */
    public Move startMove(ImageName target, Move.Terms terms) throws DiskException {
        requireNoJob();
        MirrorTarget image = MirrorTarget.openOrMake(disk(), target, newSite(true));
        return call(disk -> Move.start(disk, image, terms));
    }

    /**
     * Opens the image for {@link Secondary#resume} on {@code leaf}. A keeper has memory for one new image at a time, so if the leaf is new
     * too, the secondary goes without, and a disk that fails over to it flushes each change.
     */
    public MirrorTarget openSecondary(ImageName name, ImageName leaf) throws DiskException {
        disk().leftovers().requireNoneOf(name);
        return MirrorTarget.open(name, disk().size(), newSite(leaf.equals(disk().name())));
    }

    /** Until the disk runs on it, what the storage of a target has lost is no obstacle to recovering the disk. */
    private MirrorTarget.Site newSite(boolean keepsMemory) {
        Environment own = disk().environment();
        AtomicBoolean inCharge = new AtomicBoolean();
        FileStorage storage = LinuxStorage.patient(
                own.loop(),
                own.requestTimeout(),
                doubtful -> own.keeper().filter(_ -> inCharge.get()).ifPresent(kept -> kept.doubt(doubtful)));
        return new MirrorTarget.Site(
                new Environment(
                        own.loop(),
                        storage,
                        own.drivers(),
                        own.keeper().filter(_ -> keepsMemory),
                        own.confinement(),
                        own.requestTimeout()),
                task -> Thread.ofPlatform().daemon().start(task),
                inCharge);
    }

    /** See {@link Disk#grow}. */
    public void grow(long size, Steps.Action prepare) throws DiskException {
        requireNoJob();
        flushAhead();
        Steps.await(call(disk -> disk.grow(size, prepare)));
    }

    public void pause() throws DiskException {
        cancelMerge();
        Steps.await(call(Disk::pause));
    }

    public void resume(ImageName image) throws DiskException {
        call(disk -> {
            disk.resume(image);
            return disk;
        });
    }

    /**
     * Makes a child of the leaf and moves the disk on to it; a paused disk stays paused. On failure the disk keeps its
     * image, and the child is removed.
     */
    public void snapshot(Path child, long capacity) throws DiskException {
        requireNoJob();
        switchTo(Snapshot.prepare(disk(), child, capacity));
    }

    /** As {@link #snapshot}, but the child takes the leaf's name; see {@link Rotation}. */
    public void snapshotInPlace(Path image, Path frozen) throws DiskException {
        requireNoJob();
        switchTo(Rotation.prepare(disk(), image, frozen, name -> call(disk -> disk.renameLeaf(name))));
    }

    private void switchTo(Snapshot snapshot) throws DiskException {
        try {
            flushAhead();
            Steps.await(call(disk -> {
                if (disk.state() != Disk.State.PAUSED) {
                    return disk.moveOnTo(snapshot);
                }
                disk.resumeLaterOn(snapshot);
                return Steps.done();
            }));
        } catch (DiskException e) {
            snapshot.abandon();
            throw e;
        }
    }

    /** Each flush has only what was written during the last, so they shorten until the storage cannot keep up. */
    private void flushAhead() throws DiskException {
        long previous = Long.MAX_VALUE;
        for (int round = 0; round < MAX_FLUSHES_AHEAD && previous > SHORT_FLUSH_NANOS; round++) {
            long start = System.nanoTime();
            // The flush that commands wait for reports any failure.
            call(disk -> disk.state() == Disk.State.RUNNING ? disk.flushLayer(0) : Steps.done())
                    .exceptionally(_ -> null)
                    .join();
            previous = System.nanoTime() - start;
        }
    }

    /** Closes the disk and ends the thread. Its front ends must have been detached. */
    public void close() throws DiskException {
        cancelMerge();
        CompletableFuture<Void> closed = call(disk -> disk.close().whenComplete((_, _) -> {
            // A target that hangs keeps the thread, but not the caller.
            if (!disk.leftovers().isEmpty()) {
                ended.completeOnTimeout(this, LAST_REPLIES_MILLIS, TimeUnit.MILLISECONDS);
            }
        }));
        ended.join();
        Steps.await(closed);
    }
}
