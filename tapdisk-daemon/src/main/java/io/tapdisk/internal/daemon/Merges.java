package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.control.CommitRequest;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Merge;
import io.tapdisk.internal.disk.MergePlan;
import io.tapdisk.internal.disk.Pace;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/** Starts a served disk's merges. Its {@link Slot} has changes take turns. */
final class Merges {
    private final DiskThread thread;
    private Optional<CommitRequest> lastRequest = Optional.empty();

    Merges(DiskThread thread) {
        this.thread = thread;
    }

    /** A merge outlives a client that was killed, and asking again waits for it. */
    Merge startOrJoin(CommitRequest request) throws DiskException {
        Optional<Merge> running = thread.runningMerge();
        if (running.isPresent() && lastRequest.filter(request::asksTheSameAs).isPresent()) {
            thread.run(_ -> running.get().limitRate(request.bytesPerSecond()));
            return running.get();
        }
        thread.requireNoJob();
        MergePlan plan = MergePlan.of(
                thread.disk(),
                request.top(),
                request.base(),
                request.relinks(),
                Pace.FULL.limitedTo(request.bytesPerSecond()));
        List<Path> layers = thread.disk().layers().stream()
                .map(layer -> Path.of(layer.name().location()))
                .toList();
        AwaitingDisks.requireWritable(layers.get(plan.base()));
        RunningDisk.requireNoPausedSibling(layers.get(plan.top()), layers.get(plan.base()));
        lastRequest = Optional.of(request);
        return thread.startMerge(plan);
    }
}
