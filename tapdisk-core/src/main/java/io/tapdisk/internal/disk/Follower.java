package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.util.Log;
import java.util.Locale;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A second image that a disk has, and may come to run on. It belongs to the disk's thread, except for the accessors. */
public class Follower {
    public enum Phase {
        /** It is being searched for data that a copy would overwrite. */
        CHECKING,
        COPYING,
        /** It has all of the disk, and gets each change and flush. */
        IN_STEP,
        /** It gets each change and flush, but has had no copy. */
        MIRRORING,
        STANDBY,
        FAILING_OVER,
        STOPPING,
        SWITCHED,
        STOPPED,
        CANCELLED,
        FAILED;

        public boolean isOver() {
            return this == SWITCHED || this == STOPPED || this == CANCELLED || this == FAILED;
        }

        @Override
        public String toString() {
            return name().toLowerCase(Locale.ROOT).replace('_', '-');
        }
    }

    final Disk disk;
    private final ImageName target;
    private final CompletableFuture<Void> ended = new CompletableFuture<>();
    private volatile Phase phase;
    private volatile Optional<DiskException> failure = Optional.empty();
    private volatile OptionalLong writtenBeforeFailOver = OptionalLong.empty();
    private Optional<Supplier<CompletableFuture<Void>>> failOver = Optional.empty();

    Follower(Disk disk, ImageName target, Phase phase) {
        this.disk = disk;
        this.target = target;
        this.phase = phase;
    }

    /** Returns one that stands for an image that the disk was meant to have. */
    public static Follower lost(Disk disk, ImageName target, DiskException cause) {
        Follower follower = new Follower(disk, target, Phase.MIRRORING);
        follower.fail(cause);
        return follower;
    }

    public final ImageName target() {
        return target;
    }

    public final Phase phase() {
        return phase;
    }

    public final Optional<DiskException> failure() {
        return failure;
    }

    /** Completes, never with a failure, once the phase is the last and the image has been let go. */
    public final CompletableFuture<Void> ended() {
        return ended;
    }

    public JobStatus status() {
        return new JobStatus(0, 0, 0);
    }

    /** Returns how much clients have written since the leaf ran out of space. */
    public final long redirectedBytes() {
        OptionalLong before = writtenBeforeFailOver;
        return before.isPresent() ? writtenBytes() - before.getAsLong() : 0;
    }

    private long writtenBytes() {
        return disk.activity().of(Request.Kind.WRITE).bytes();
    }

    /** Lets the image go while the disk runs. Returns {@link #ended}. */
    public CompletableFuture<Void> stop() {
        return leave();
    }

    /** As {@link #stop}, for a disk that has been drained. */
    CompletableFuture<Void> leave() {
        if (phase == Phase.STANDBY) {
            end(Phase.STOPPED);
        }
        return ended;
    }

    final void enter(Phase next) {
        phase = phase.isOver() ? phase : next;
    }

    /** {@code work} moves the drained disk on to the image. */
    final void failOverBy(Supplier<CompletableFuture<Void>> work) {
        failOver = Optional.of(work);
    }

    /** Returns true if a command that found no space is to be held, since the disk is moving on to this image. */
    final boolean takesOver() {
        if (failOver.isPresent()
                && (phase == Phase.STANDBY || phase == Phase.MIRRORING)
                && disk.state() == Disk.State.RUNNING) {
            Log.warn(disk.name() + ": out of space; moving on to " + target);
            phase = Phase.FAILING_OVER;
            var _ = disk.whileDrained(
                            "fail over", () -> failOver.orElseThrow().get().whenComplete(this::failIfFailed))
                    .thenRun(() -> {
                        writtenBeforeFailOver = OptionalLong.of(writtenBytes());
                        end(Phase.SWITCHED);
                    });
        }
        return phase == Phase.FAILING_OVER;
    }

    final void failIfFailed(@Nullable Object unused, @Nullable Throwable cause) {
        if (cause != null) {
            // From the loop, a broken invariant stops the process; a future would swallow it.
            disk.loop().defer(() -> fail(Steps.causeOf(cause)));
        }
    }

    final void fail(DiskException cause) {
        end(Phase.FAILED, cause);
    }

    final void end(Phase last, DiskException cause) {
        if (!phase.isOver()) {
            DiskException told = new DiskException(cause.errno(), cause.getMessage() + aftermath());
            failure = Optional.of(told);
            if (last == Phase.FAILED) {
                Log.always(disk.name() + ": going on without a mirror: " + told.getMessage());
            }
            end(last);
        }
    }

    final void end(Phase last) {
        if (!phase.isOver()) {
            phase = last;
            var _ = release().thenRun(() -> ended.complete(null));
        }
    }

    /** Returns what a failure in the present phase leaves, to follow its message. */
    String aftermath() {
        return "";
    }

    /** Runs once, in the last phase. */
    CompletableFuture<Void> release() {
        return Steps.done();
    }
}
