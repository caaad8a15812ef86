package io.tapdisk.internal.qcow;

import java.util.concurrent.Executor;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * The threads that expand one driver's clusters. Each disk has drivers of its own, so none queues behind another. The
 * threads start with the first compressed cluster, and end when they are idle.
 */
final class Decompressors implements Executor {
    static final int MAX_THREADS = 8;

    private static final int IDLE_SECONDS = 5;

    private @Nullable ThreadPoolExecutor pool;

    @Override
    public synchronized void execute(Runnable task) {
        if (pool == null) {
            int threads = Math.min(MAX_THREADS, Runtime.getRuntime().availableProcessors());
            pool = new ThreadPoolExecutor(
                    threads,
                    threads,
                    IDLE_SECONDS,
                    TimeUnit.SECONDS,
                    new LinkedBlockingQueue<>(),
                    Thread.ofPlatform().daemon().name("decompress").factory());
            pool.allowCoreThreadTimeOut(true);
        }
        pool.execute(task);
    }
}
