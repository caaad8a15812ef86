package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;

/** Carries a {@link DiskException} into a future, and out again. */
public final class Steps {
    private static final int LOOK_MILLIS = 200;

    /** Work that blocks, and has a result. */
    public interface Question<T> {
        T ask() throws DiskException;
    }

    /** Work that blocks. */
    public interface Action {
        void run() throws DiskException;
    }

    private Steps() {}

    static CompletableFuture<Void> done() {
        return CompletableFuture.allOf();
    }

    static CompletableFuture<Void> attempt(Action action) {
        try {
            action.run();
            return done();
        } catch (DiskException e) {
            return CompletableFuture.failedFuture(e);
        }
    }

    /** Returns what a stage failed with. Anything but a {@link DiskException} is a broken invariant, and is thrown. */
    static DiskException causeOf(Throwable failure) {
        Throwable cause = failure instanceof CompletionException ? failure.getCause() : failure;
        if (cause instanceof DiskException known) {
            return known;
        }
        throw new IllegalStateException(cause);
    }

    /** Blocks, so it is not for the disk's thread. */
    public static <T> T await(CompletableFuture<T> future) throws DiskException {
        try {
            return future.join();
        } catch (CompletionException e) {
            throw causeOf(e);
        }
    }

    /** As {@link #await}, and runs {@code look} a few times a second meanwhile. */
    public static <T> T watch(CompletableFuture<T> future, Action look) throws DiskException {
        CountDownLatch ended = new CountDownLatch(1);
        var _ = future.whenComplete((_, _) -> ended.countDown());
        try {
            while (!ended.await(LOOK_MILLIS, TimeUnit.MILLISECONDS)) {
                look.run();
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
        return await(future);
    }

    public static <T> CompletableFuture<T> onNewThread(Question<T> question) {
        return on(task -> Thread.ofPlatform().daemon().start(task), question);
    }

    public static <T> CompletableFuture<T> on(Executor executor, Question<T> question) {
        return CompletableFuture.supplyAsync(
                () -> {
                    try {
                        return question.ask();
                    } catch (DiskException e) {
                        throw new CompletionException(e);
                    }
                },
                executor);
    }
}
