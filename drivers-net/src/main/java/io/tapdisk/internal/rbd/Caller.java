package io.tapdisk.internal.rbd;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.ThisProcess;
import java.time.Duration;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * The thread for one image's blocking calls. Those cannot be interrupted, and wait for a cluster without end, so one
 * that is late is left to itself. They run in order, so closing never pulls a handle from under another.
 */
final class Caller {
    static final Duration LIMIT = Duration.ofSeconds(15);

    interface Question<T> {
        T ask(Scratch scratch) throws DiskException;
    }

    private final RbdName name;
    private final ExecutorService thread = Executors.newSingleThreadExecutor(work -> newThread("rbd-caller", work));
    private final AtomicBoolean hasAdvanced = new AtomicBoolean();
    private boolean wasLate;

    Caller(RbdName name) {
        this.name = name;
    }

    /** The threads that librados starts take the mark over, and a mounted device waits for them. */
    static Thread newThread(String name, Runnable work) {
        return Thread.ofPlatform().daemon().name(name).unstarted(() -> {
            ThisProcess.markThreadAsFlusher();
            work.run();
        });
    }

    void execute(Runnable task) {
        thread.execute(task);
    }

    /** Waits for the answer of {@code who}, up to the limit. */
    <T> T await(String who, Question<T> question) throws DiskException {
        Future<T> answer = thread.submit(() -> {
            try (Scratch scratch = new Scratch()) {
                return question.ask(scratch);
            }
        });
        try {
            return awaitWhileItAdvances(answer);
        } catch (TimeoutException e) {
            wasLate = true;
            throw name.failure(Errno.ETIMEDOUT, "no answer from " + who + " within " + LIMIT.toSeconds() + " s");
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw name.failure(Errno.EINTR, "interrupted");
        } catch (ExecutionException e) {
            if (e.getCause() instanceof DiskException known) {
                throw known;
            }
            throw new IllegalStateException(e.getCause());
        }
    }

    private <T> T awaitWhileItAdvances(Future<T> answer)
            throws InterruptedException, ExecutionException, TimeoutException {
        while (true) {
            try {
                return answer.get(LIMIT.toSeconds(), TimeUnit.SECONDS);
            } catch (TimeoutException e) {
                if (!hasAdvanced.getAndSet(false)) {
                    throw e;
                }
            }
        }
    }

    /** Returns a {@code librbd_progress_fn_t}, by which a long call earns more time. */
    long progress(Scratch scratch) {
        return scratch.callback((_, _) -> {
            hasAdvanced.set(true);
            return 0;
        });
    }

    /** Ends the thread after this task. Returns false if that has yet to happen. A cluster that was late is not waited for again. */
    boolean finishWith(Runnable last, Duration patience) {
        thread.execute(last);
        thread.shutdown();
        try {
            return !wasLate && thread.awaitTermination(patience.toMillis(), TimeUnit.MILLISECONDS);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            return false;
        }
    }
}
