package io.tapdisk.internal.disk;

import io.tapdisk.driver.Request;
import io.tapdisk.internal.util.Pool;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Repeats a disk's changes in a second image. A failure there ends the mirroring, and is not the client's concern. */
final class Mirror {
    private final Destination target;
    private final Runnable onFailure;
    private final Pool<Repetition> repetitions = new Pool<>(Repetition::new);
    private int failure;
    private boolean repeatsFlushes;

    Mirror(Destination target, Runnable onFailure) {
        this.onFailure = onFailure;
        this.target = target;
    }

    /** Returns zero while the second image has had every change, or else an errno. */
    int failure() {
        return failure;
    }

    /** Has each flush that ends from now on cover the second image too. */
    void repeatFlushes() {
        repeatsFlushes = true;
    }

    /** Takes a change that has ended with {@code outcome}. One that failed may be half done, which cannot be repeated. */
    void repeat(Command change, int outcome, Runnable done) {
        note(outcome);
        if (failure != 0) {
            done.run();
        } else {
            target.start(take(done)
                    .prepare(change.kind, change.offset, change.length, change.address)
                    .mayDeallocate(change.mayDeallocate));
        }
    }

    void repeatFlush(int outcome, Runnable done) {
        if (repeatsFlushes) {
            note(outcome);
        }
        if (failure != 0 || !repeatsFlushes) {
            done.run();
        } else {
            target.start(take(done).prepare(Request.Kind.FLUSH, 0, 0, 0));
        }
    }

    private Repetition take(Runnable done) {
        Repetition repetition = repetitions.take();
        repetition.done = done;
        return repetition;
    }

    private void note(int errno) {
        if (failure == 0 && errno != 0) {
            failure = errno;
            onFailure.run();
        }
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
