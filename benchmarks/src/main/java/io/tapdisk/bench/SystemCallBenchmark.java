package io.tapdisk.bench;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Syscall;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.concurrent.TimeUnit;
import jnr.posix.POSIX;
import jnr.posix.POSIXFactory;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.BenchmarkMode;
import org.openjdk.jmh.annotations.Fork;
import org.openjdk.jmh.annotations.Measurement;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.annotations.OutputTimeUnit;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;
import org.openjdk.jmh.annotations.Warmup;

/** Panama against jnr-posix: a call that does next to nothing, and a read of a cached sector into native memory. */
@State(Scope.Thread)
@BenchmarkMode(Mode.AverageTime)
@OutputTimeUnit(TimeUnit.NANOSECONDS)
@Warmup(iterations = 3, time = 1)
@Measurement(iterations = 5, time = 1)
@Fork(1)
public class SystemCallBenchmark {
    private final POSIX posix = POSIXFactory.getNativePOSIX();
    private final ByteBuffer buffer = ByteBuffer.allocateDirect(Image.SECTOR_BYTES);
    private final long address = MemorySegment.ofBuffer(buffer).address();
    private int fd;

    @Setup
    public void open() throws DiskException {
        fd = Descriptors.open(Path.of("/proc/self/exe"), Descriptors.O_RDONLY);
        if (!posix.isNative() || preadByPanama() != Image.SECTOR_BYTES || preadByJnr() != Image.SECTOR_BYTES) {
            throw new IllegalStateException("the two do not make the same call");
        }
    }

    @Benchmark
    public long geteuidByPanama() {
        return Syscall.GETEUID.call(0);
    }

    @Benchmark
    public long geteuidByJnr() {
        return posix.geteuid();
    }

    @Benchmark
    public long preadByPanama() {
        return Syscall.PREAD.call(fd, address, Image.SECTOR_BYTES, 0);
    }

    @Benchmark
    public long preadByJnr() {
        return posix.pread(fd, buffer.clear(), (long) Image.SECTOR_BYTES, 0L);
    }

    @TearDown
    public void close() {
        Descriptors.close(fd);
    }
}
