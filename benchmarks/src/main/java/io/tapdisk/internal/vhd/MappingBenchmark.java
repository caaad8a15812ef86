package io.tapdisk.internal.vhd;

import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.foreign.Arena;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.SplittableRandom;
import java.util.concurrent.TimeUnit;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.BenchmarkMode;
import org.openjdk.jmh.annotations.Fork;
import org.openjdk.jmh.annotations.Measurement;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.annotations.OutputTimeUnit;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.Warmup;

/** What it costs to find a guest's 4 KiB in a VHD. It is in the driver's package to reach the classes that do it. */
@State(Scope.Thread)
@BenchmarkMode(Mode.AverageTime)
@OutputTimeUnit(TimeUnit.NANOSECONDS)
@Warmup(iterations = 3, time = 1)
@Measurement(iterations = 5, time = 1)
@Fork(1)
public class MappingBenchmark {
    private static final int REQUEST_BYTES = 4096;
    private static final int REQUEST_SECTORS = REQUEST_BYTES / Image.SECTOR_BYTES;

    private final SplittableRandom random = new SplittableRandom(1);
    private final BlockMap small = filledMap(1L << 30);
    private final BlockMap largest = filledMap(NewVhd.MAX_FILLABLE_BYTES);
    private final SectorBits bitmap = new SectorBits(Arena.ofAuto().allocate(small.bitmapBytes(), Long.BYTES), 0);

    public MappingBenchmark() {
        for (int sector = 0; sector < small.sectorsPerBlock(); sector += REQUEST_SECTORS) {
            bitmap.set(sector, random.nextBoolean() ? REQUEST_SECTORS : 0);
        }
    }

    private static BlockMap filledMap(long size) {
        try {
            Path path = Files.createTempFile("mapping", ".vhd");
            LinuxStorage.blocking().create(path, NewVhd.dynamic(size, size));
            try (ImageFile file = LinuxStorage.blocking().open(path, Access.READ)) {
                Files.delete(path);
                BlockMap map = new BlockMap(VhdFile.read(file));
                for (int block = 0; block < map.table().blocks(); block++) {
                    map.table().assign(block, (block + 3L) * (map.blockBytes() + Memory.PAGE_BYTES));
                    map.markFull(block);
                }
                return map;
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Benchmark
    public long fullBlockOf1GiB() {
        return locate(small);
    }

    @Benchmark
    public long fullBlockOf2040GiB() {
        return locate(largest);
    }

    private long locate(BlockMap map) {
        long offset = (long) random.nextInt(map.table().blocks()) * map.blockBytes() + REQUEST_BYTES;
        return map.unallocatedBytes(offset, REQUEST_BYTES) == 0 && map.isFull(map.blockAt(offset))
                ? map.dataPosition(offset)
                : -1;
    }

    @Benchmark
    public int runInPartlyWrittenBlock() {
        return bitmap.runLength(
                random.nextInt(small.sectorsPerBlock() / REQUEST_SECTORS) * REQUEST_SECTORS, REQUEST_SECTORS);
    }
}
