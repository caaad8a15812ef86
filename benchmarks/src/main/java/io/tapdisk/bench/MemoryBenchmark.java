package io.tapdisk.bench;

import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.VarHandle;
import java.util.SplittableRandom;
import java.util.concurrent.TimeUnit;
import net.openhft.chronicle.bytes.BytesStore;
import net.openhft.chronicle.bytes.PointerBytesStore;
import org.agrona.concurrent.UnsafeBuffer;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.BenchmarkMode;
import org.openjdk.jmh.annotations.Fork;
import org.openjdk.jmh.annotations.Measurement;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.annotations.OperationsPerInvocation;
import org.openjdk.jmh.annotations.OutputTimeUnit;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;
import org.openjdk.jmh.annotations.Warmup;

/**
 * The same native memory through each library, with its default checks. Each has a JVM to itself, so the calls through
 * {@link View} are inlined.
 */
@State(Scope.Thread)
@BenchmarkMode(Mode.AverageTime)
@OutputTimeUnit(TimeUnit.NANOSECONDS)
@Warmup(iterations = 3, time = 1)
@Measurement(iterations = 5, time = 1)
@Fork(
        value = 1,
        jvmArgsAppend = {
            "--add-opens=java.base/jdk.internal.misc=ALL-UNNAMED",
            "--add-opens=java.base/jdk.internal.ref=ALL-UNNAMED",
            "--add-opens=java.base/sun.nio.ch=ALL-UNNAMED",
            "--add-opens=java.base/java.lang=ALL-UNNAMED",
            "--add-opens=java.base/java.lang.reflect=ALL-UNNAMED",
            "--add-opens=java.base/java.nio=ALL-UNNAMED",
            "--add-opens=java.base/java.io=ALL-UNNAMED",
            "-Dchronicle.analytics.disable=true",
            "-Dchronicle.announcer.disable=true"
        })
public class MemoryBenchmark {
    public enum Library {
        /** One unbounded segment, as on the way of a request. */
        SEGMENT_BY_ADDRESS,
        BOUNDED_SEGMENT,
        AGRONA,
        CHRONICLE
    }

    private interface View {
        int getInt(int offset);

        long getLong(int offset);

        void putLong(int offset, long value);

        int acquire(int offset);

        void release(int offset, int value);
    }

    /** About the block table of the largest VHD. */
    private static final int TABLE_ENTRIES = 1 << 20;

    private static final int LOOKUPS = 4096;
    private static final int BATCH = 32;
    private static final int RING_ENTRIES = 256;
    private static final int ENTRY_BYTES = 64;
    private static final int RING = TABLE_ENTRIES * Integer.BYTES;
    private static final int TAIL = RING + RING_ENTRIES * ENTRY_BYTES;
    private static final int HEAD = TAIL + ENTRY_BYTES;
    private static final int BYTES = HEAD + ENTRY_BYTES;

    @Param
    public Library library = Library.SEGMENT_BY_ADDRESS;

    private final Mapping memory = Mapping.anonymous(BYTES);
    private View view = new ByAddress(memory.address());
    private int walk;

    @Setup
    public void fill() {
        SplittableRandom random = new SplittableRandom(1);
        for (long entry = 0; entry < TABLE_ENTRIES; entry++) {
            Memory.putInt(memory.address() + entry * Integer.BYTES, random.nextInt());
        }
        view = switch (library) {
            case SEGMENT_BY_ADDRESS -> view;
            case BOUNDED_SEGMENT -> new Bounded(Memory.view(memory.address(), BYTES));
            case AGRONA -> new Agrona(new UnsafeBuffer(memory.address(), BYTES));
            case CHRONICLE -> {
                PointerBytesStore store = BytesStore.nativePointer();
                store.set(memory.address(), BYTES);
                yield new Chronicle(store);
            }
        };
    }

    /** Publishes a batch of entries, and consumes it. */
    @Benchmark
    @OperationsPerInvocation(BATCH)
    public long ringEntry() {
        int tail = view.acquire(TAIL);
        for (int index = 0; index < BATCH; index++, tail++) {
            view.putLong(entry(tail), tail);
            view.putLong(entry(tail) + Long.BYTES, index);
        }
        view.release(TAIL, tail);
        long sum = 0;
        int head = view.acquire(HEAD);
        for (int end = view.acquire(TAIL); head != end; head++) {
            sum += view.getLong(entry(head)) + view.getLong(entry(head) + Long.BYTES);
        }
        view.release(HEAD, head);
        return sum;
    }

    private static int entry(int index) {
        return RING + (index & (RING_ENTRIES - 1)) * ENTRY_BYTES;
    }

    /** Reads big-endian entries from all over the table. */
    @Benchmark
    @OperationsPerInvocation(LOOKUPS)
    public long tableLookup() {
        long sum = 0;
        for (int lookup = 0; lookup < LOOKUPS; lookup++) {
            walk += 0x9e3779b9;
            sum += Integer.reverseBytes(view.getInt((walk & (TABLE_ENTRIES - 1)) * Integer.BYTES));
        }
        return sum;
    }

    @TearDown
    public void close() {
        memory.close();
    }

    private record ByAddress(long base) implements View {
        @Override
        public int getInt(int offset) {
            return Memory.getInt(base + offset);
        }

        @Override
        public long getLong(int offset) {
            return Memory.getLong(base + offset);
        }

        @Override
        public void putLong(int offset, long value) {
            Memory.putLong(base + offset, value);
        }

        @Override
        public int acquire(int offset) {
            return Memory.getIntAcquire(base + offset);
        }

        @Override
        public void release(int offset, int value) {
            Memory.putIntRelease(base + offset, value);
        }
    }

    private record Bounded(MemorySegment segment) implements View {
        private static final VarHandle SHARED_INT =
                ValueLayout.JAVA_INT.varHandle().withInvokeExactBehavior();

        @Override
        public int getInt(int offset) {
            return segment.get(ValueLayout.JAVA_INT_UNALIGNED, offset);
        }

        @Override
        public long getLong(int offset) {
            return segment.get(ValueLayout.JAVA_LONG_UNALIGNED, offset);
        }

        @Override
        public void putLong(int offset, long value) {
            segment.set(ValueLayout.JAVA_LONG_UNALIGNED, offset, value);
        }

        @Override
        public int acquire(int offset) {
            return (int) SHARED_INT.getAcquire(segment, (long) offset);
        }

        @Override
        public void release(int offset, int value) {
            SHARED_INT.setRelease(segment, (long) offset, value);
        }
    }

    private record Agrona(UnsafeBuffer buffer) implements View {
        @Override
        public int getInt(int offset) {
            return buffer.getInt(offset);
        }

        @Override
        public long getLong(int offset) {
            return buffer.getLong(offset);
        }

        @Override
        public void putLong(int offset, long value) {
            buffer.putLong(offset, value);
        }

        @Override
        public int acquire(int offset) {
            return buffer.getIntAcquire(offset);
        }

        @Override
        public void release(int offset, int value) {
            buffer.putIntRelease(offset, value);
        }
    }

    private record Chronicle(PointerBytesStore store) implements View {
        @Override
        public int getInt(int offset) {
            return store.readInt(offset);
        }

        @Override
        public long getLong(int offset) {
            return store.readLong(offset);
        }

        @Override
        public void putLong(int offset, long value) {
            store.writeLong(offset, value);
        }

        @Override
        public int acquire(int offset) {
            return store.readVolatileInt(offset);
        }

        @Override
        public void release(int offset, int value) {
            store.writeOrderedInt(offset, value);
        }
    }
}
