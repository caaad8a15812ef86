package io.tapdisk.standin;

import static org.assertj.core.api.Assertions.assertThat;

import com.sun.management.ThreadMXBean;
import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.blktap.Generation;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.util.Patience;
import io.tapdisk.internal.vhd.VhdDriver;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.testing.HeapDriver;
import java.lang.foreign.MemorySegment;
import java.lang.management.ManagementFactory;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Requests on the ring, for each generation of the driver. */
class RingTest {
    private static final int SIZE = 16 << 20;
    private static final long SECTORS = SIZE / 512;

    @TempDir
    Path folder;

    private final HeapDriver heap = new HeapDriver(SIZE);

    private Rig onHeap(Generation generation) throws DiskException {
        return Rig.serve(StandInDriver.strict(generation), "heap:x", false, heap);
    }

    private Rig onVhd(StandInDriver driver) throws DiskException {
        LinuxStorage.blocking().create(folder.resolve("a.vhd"), NewVhd.dynamic(SIZE, SIZE));
        return Rig.serve(driver, "vhd:" + folder.resolve("a.vhd"), false, new VhdDriver());
    }

    /** Three times the ring's worth at once, each in a lane of the disk of its own, with garbage collections between. */
    @ParameterizedTest
    @EnumSource
    void randomSegmentsOnAVhdAgreeWithAModel(Generation generation) throws DiskException {
        int lanes = 96;
        Random random = new Random(generation.name().hashCode());
        MemorySegment model = MemorySegment.ofArray(new byte[SIZE]);
        try (Rig rig = onVhd(StandInDriver.strict(generation))) {
            assertThat(rig.driver().sectors()).isEqualTo(SECTORS);
            for (int round = 0; round < 30; round++) {
                List<BlockIo> batch = IntStream.range(0, lanes)
                        .mapToObj(lane -> randomIo(random, lane * (SECTORS / lanes)))
                        .toList();
                batch.forEach(rig.driver()::submit);
                System.gc();
                for (BlockIo io : batch) {
                    assertThat(Rig.await(io)).isZero();
                    MemorySegment expected = model.asSlice(io.sector * 512, io.data.byteSize());
                    if (io.operation == BlockIo.WRITE) {
                        expected.copyFrom(io.data);
                    }
                    assertThat(io.data.mismatch(expected))
                            .as("first wrong byte from sector %d", io.sector)
                            .isEqualTo(-1);
                }
            }
        }
    }

    private static BlockIo randomIo(Random random, long lane) {
        int[][] segments = new int[random.nextInt(1, 12)][];
        Arrays.setAll(segments, _ -> {
            int first = random.nextBoolean() ? 0 : random.nextInt(8);
            return new int[] {first, random.nextBoolean() ? 7 : random.nextInt(first, 8)};
        });
        BlockIo io =
                new BlockIo(random.nextBoolean() ? BlockIo.READ : BlockIo.WRITE, lane + random.nextInt(64), segments);
        byte[] noise = new byte[(int) io.data.byteSize()];
        random.nextBytes(noise);
        io.data.copyFrom(MemorySegment.ofArray(noise));
        return io;
    }

    @ParameterizedTest
    @EnumSource
    void contiguousSegmentsAreOneTransfer(Generation generation) throws DiskException {
        try (Rig rig = onHeap(generation)) {
            assertThat(rig.attempt(new BlockIo(
                            BlockIo.READ, 8, new int[] {6, 7}, Rig.WHOLE_PAGE, new int[] {0, 0}, Rig.WHOLE_PAGE)))
                    .isZero();
            assertThat(heap.log).containsExactly("READ 4096+5632", "READ 9728+4096");
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"XEN_2009", "XENSERVER"})
    void withoutFlushesEachWriteIsDurableBeforeItsAnswer(Generation generation) throws DiskException {
        try (Rig rig = onHeap(generation)) {
            rig.fillPage(0, 1);
            assertThat(heap.log).containsExactly("WRITE 0+4096", "FLUSH 0+0");
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"DKMS", "OPENXT"})
    void flushesAndTrimsAreAskedForAndPassedOn(Generation generation) throws DiskException {
        HeapDriver trimming = new HeapDriver(SIZE) {
            @Override
            public void discard(Request request) {
                note(request).complete();
            }
        };
        try (Rig rig = Rig.serve(StandInDriver.strict(generation), "heap:x", false, trimming)) {
            rig.fillPage(0, 1);
            assertThat(rig.attempt(trim(8, 16))).isZero();
            assertThat(rig.attempt(new BlockIo(BlockIo.FLUSH, 0))).isZero();

            assertThat(rig.driver().flags()).isEqualTo(0xc);
            assertThat(trimming.log).containsExactly("WRITE 0+4096", "DISCARD 4096+8192", "FLUSH 0+0");
        }
    }

    private static BlockIo trim(long sector, long sectors) {
        BlockIo io = new BlockIo(BlockIo.TRIM, sector);
        io.trimSectors = sectors;
        return io;
    }

    @ParameterizedTest
    @EnumSource
    void aReadOnlyDiskSaysSoWhereItCanAndFailsWrites(Generation generation) throws DiskException {
        try (Rig rig = Rig.serve(StandInDriver.strict(generation), "heap:x", true, heap)) {
            assertThat(rig.driver().flags()).isEqualTo(generation == Generation.XEN_2009 ? 0 : 1);
            assertThat(rig.attempt(new BlockIo(BlockIo.WRITE, 0, Rig.WHOLE_PAGE)))
                    .isEqualTo(-1);
            assertThat(heap.log).isEmpty();
        }
    }

    private static BlockIo write(Consumer<BlockIo> damage) {
        BlockIo io = new BlockIo(BlockIo.WRITE, 0, Rig.WHOLE_PAGE, new int[] {1, 7});
        damage.accept(io);
        return io;
    }

    @ParameterizedTest
    @EnumSource
    void aMalformedRequestFailsAloneAndWritesNothing(Generation generation) throws DiskException {
        Map<String, BlockIo> malformed = new LinkedHashMap<>();
        malformed.put("no segment", write(io -> io.segmentCount = 0));
        malformed.put("12 segments", write(io -> io.segmentCount = 12));
        malformed.put("255 segments", write(io -> io.segmentCount = 255));
        malformed.put("first after last", write(io -> io.segments[1] = new int[] {3, 2}));
        malformed.put("last outside its page", write(io -> io.segments[1] = new int[] {0, 8}));
        malformed.put("the second segment past the end", write(io -> io.sector = SECTORS - 8));
        malformed.put("a sector that is zero as bytes", write(io -> io.sector = 1L << 55));
        malformed.put("the highest sector", write(io -> io.sector = -1));
        malformed.put("an end that overflows", write(io -> io.sector = Long.MAX_VALUE));
        malformed.put("id 32", write(io -> io.falseId = 32));
        malformed.put("the highest id", write(io -> io.falseId = -1));
        malformed.put("a flush with segments", write(io -> io.operation = BlockIo.FLUSH));
        malformed.put("a trim past the end", trim(1, SECTORS));
        malformed.put("a trim that overflows", trim(0, (1L << 55) + 1));
        try (Rig rig = onHeap(generation)) {
            malformed.forEach((what, io) -> {
                BlockIo neighbour = new BlockIo(BlockIo.READ, 0, Rig.WHOLE_PAGE);
                rig.driver().submit(neighbour);
                assertThat(rig.attempt(io)).as(what).isEqualTo(-1);
                assertThat(Rig.await(neighbour)).as("the neighbour of " + what).isZero();
            });
            assertThat(rig.attempt(write(io -> io.operation = 4)))
                    .as("an unknown operation")
                    .isEqualTo(-2);
            assertThat(heap.log).hasSize(malformed.size()).containsOnly("READ 0+4096");
        }
    }

    @Test
    void aWildProducerIndexReplaysNoOldRequest() throws DiskException {
        try (Rig rig = onHeap(Generation.DKMS)) {
            rig.fillPage(0, 1);
            long polls = rig.driver().polls();
            rig.driver().misreportProducer(33);
            assertThat(Patience.await(Rig.PATIENCE, () -> rig.driver().polls() > polls))
                    .isTrue();
            rig.disk().run(_ -> {});

            assertThat(rig.readPage(0)).containsOnly(1);
            assertThat(heap.log).containsExactly("WRITE 0+4096", "READ 0+4096");
        }
    }

    @Test
    void aFailedPartFailsItsRequest() throws DiskException {
        HeapDriver failing = new HeapDriver(SIZE) {
            @Override
            public void read(Request request) {
                request.complete(request.offset() == 0 ? Errno.EIO : 0);
            }
        };
        try (Rig rig = Rig.serve(StandInDriver.strict(Generation.DKMS), "heap:x", false, failing)) {
            assertThat(rig.attempt(new BlockIo(BlockIo.READ, 0, new int[] {0, 0}, Rig.WHOLE_PAGE)))
                    .isEqualTo(-1);
        }
    }

    /** Linux fills the highest gap that fits, so all others of this size are used up first. */
    @Test
    void otherMappingsDoNotLandInTheHoles() throws DiskException {
        List<Mapping> mappings = new ArrayList<>();
        try (Rig rig = onHeap(Generation.DKMS)) {
            rig.fillPage(0, 1);
            long ring = rig.driver().address();
            for (int count = 0; count < 50_000; count++) {
                mappings.add(Mapping.anonymous(4096));
            }
            assertThat(mappings)
                    .noneMatch(mapping -> mapping.address() > ring && mapping.address() < ring + 353 * 4096);
        } finally {
            mappings.forEach(Mapping::close);
        }
    }

    @Test
    void aDriverThatIsAlwaysReadableDoesNotMakeUsSpin() throws DiskException {
        try (Rig rig = onHeap(Generation.OPENXT)) {
            rig.disk().pause();
            BlockIo held = new BlockIo(BlockIo.READ, 0, Rig.WHOLE_PAGE);
            long start = System.nanoTime();
            rig.driver().submit(held);
            assertThat(Patience.await(Rig.PATIENCE, () -> rig.driver().polls() > 200))
                    .isTrue();
            // A slow machine only makes this easier to meet.
            assertThat(Duration.ofNanos(System.nanoTime() - start)).isGreaterThan(Duration.ofMillis(150));
            rig.disk().resume(ImageName.parse("heap:x"));
            assertThat(Rig.await(held)).isZero();
        }
    }

    @Test
    void aRequestAllocatesNothingInSteadyState() throws DiskException, InterruptedException {
        ThreadMXBean threads = ManagementFactory.getPlatformMXBean(ThreadMXBean.class);
        try (Rig rig = onVhd(StandInDriver.lean())) {
            rig.fillPage(0, 1);
            long bytes = Long.MAX_VALUE;
            long requests = 0;
            for (int run = 0; run < 8 && bytes >= requests; run++) {
                long before = rig.disk().call(_ -> threads.getCurrentThreadAllocatedBytes());
                AtomicInteger batches = new AtomicInteger();
                requests = new RandomReader(rig.driver()).run(() -> batches.incrementAndGet() < 20_000);
                bytes = rig.disk().call(_ -> threads.getCurrentThreadAllocatedBytes()) - before;
            }
            assertThat(bytes)
                    .as("bytes allocated for %d requests; the smallest object has 16", requests)
                    .isLessThan(requests);
        }
    }
}
