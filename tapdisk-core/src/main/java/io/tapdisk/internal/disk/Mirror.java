package io.tapdisk.internal.disk;

import io.tapdisk.internal.util.Pool;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Repeats a disk's changes in a second image. A failure there ends the mirroring, and is not the client's concern. */
final class Mirror {
    private final DataPath target;
    private final Pool<Repetition> repetitions = new Pool<>(Repetition::new);
    private int failure;

    Mirror(DataPath target) {
        this.target = target;
    }

    /** Returns zero while the second image has had every change, or else an errno. */
    int failure() {
        return failure;
    }

    /** Takes a change that has ended with {@code outcome}. One that failed may be half done, which cannot be repeated. */
    void repeat(Command change, int outcome, Runnable done) {
        note(outcome);
        if (failure != 0) {
            done.run();
            return;
        }
        Repetition repetition = repetitions.take();
        repetition.done = done;
        target.start(repetition
                .prepare(change.kind, change.offset, change.length, change.address)
                .mayDeallocate(change.mayDeallocate));
    }

    private void note(int errno) {
        failure = failure == 0 ? errno : failure;
    }

    private final class Repetition extends Command {
        private @Nullable Runnable done;

        @Override
        protected void completed(int errno) {
            note(errno);
            repetitions.give(this);
            Objects.requireNonNull(done).run();
        }
    }
}
