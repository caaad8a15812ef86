package io.tapdisk.bench;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.io.Engines;
import io.tapdisk.internal.io.IoEngine;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.concurrent.TimeUnit;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.BenchmarkMode;
import org.openjdk.jmh.annotations.Fork;
import org.openjdk.jmh.annotations.Measurement;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.annotations.OperationsPerInvocation;
import org.openjdk.jmh.annotations.OutputTimeUnit;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;
import org.openjdk.jmh.annotations.Warmup;

/** What an engine costs per operation, in batches. It reads a cached page, so that no storage is waited for. */
@State(Scope.Thread)
@BenchmarkMode(Mode.AverageTime)
@OutputTimeUnit(TimeUnit.NANOSECONDS)
@Warmup(iterations = 3, time = 1)
@Measurement(iterations = 5, time = 1)
@Fork(1)
public class RingBenchmark {
    private static final int BATCH = 32;

    private final Mapping buffer = Mapping.anonymous(Memory.PAGE_BYTES);
    private final Operation[] reads = new Operation[BATCH];
    private final IoEngine engine;
    private final int fd;

    public RingBenchmark() {
        try {
            engine = Engines.named(Engines.IO_URING);
            fd = Descriptors.open(Path.of("/proc/self/exe"), Descriptors.O_RDONLY);
        } catch (DiskException e) {
            throw new UncheckedIOException(e);
        }
        Arrays.setAll(
                reads,
                _ -> Operation.calling(RingBenchmark::requireWhole)
                        .prepare(Operation.Kind.READ, buffer.address(), Image.SECTOR_BYTES, 0)
                        .on(fd, false));
    }

    private static void requireWhole(long result) {
        if (result != Image.SECTOR_BYTES) {
            throw new IllegalStateException("the read returned " + result);
        }
    }

    @Benchmark
    @OperationsPerInvocation(BATCH)
    public void ringInBatchesOf32() {
        readOnRing(BATCH);
    }

    @Benchmark
    public void ringOneByOne() {
        readOnRing(1);
    }

    @Benchmark
    public void plainSystemCall() {
        requireWhole(reads[0].execute());
    }

    private void readOnRing(int count) {
        for (int index = 0; index < count; index++) {
            engine.submit(reads[index]);
        }
        while (!engine.isIdle()) {
            engine.turn(IoEngine.FOREVER);
        }
    }

    @TearDown
    public void close() {
        engine.close();
        Descriptors.close(fd);
        buffer.close();
    }
}
