package io.tapdisk.bench;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Command;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.sys.Zeros;
import io.tapdisk.internal.vhd.format.NewVhd;
import java.io.IOException;
import java.io.PrintWriter;
import java.lang.management.ManagementFactory;
import java.lang.management.MemoryPoolMXBean;
import java.lang.management.MemoryUsage;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;

/** The time and memory that opening a disk takes, at a usual size and at ten times it. */
final class OpeningCost {
    private static final int RUNS = 7;
    private static final int BLOCKS_WRITTEN = 64;

    private OpeningCost() {}

    static void run(Path folder, PrintWriter out) throws IOException {
        out.printf(
                Locale.ROOT, "%n%-34s %12s %9s %11s%n", "Opening, in a warm process", "tables, KiB", "ms", "heap, KiB");
        for (int[] shape : new int[][] {{204, 1}, {2040, 1}, {204, 10}, {204, 100}, {2040, 100}}) {
            measure(chain(folder, shape[0], shape[1]), shape[0], shape[1], out);
        }
    }

    /** Each layer has a few blocks, spread over the whole disk. */
    static ImageName chain(Path folder, int gibibytes, int depth) throws IOException {
        long size = (long) gibibytes << 30;
        String prefix = folder.resolve("open-" + gibibytes + "-" + depth + "-").toString();
        LinuxStorage.blocking().create(Path.of(prefix + 1), NewVhd.dynamic(size, size));
        DiskThread disk = DiskThread.open(new ImageName("vhd", prefix + 1), false, Drivers.installed());
        for (int layer = 1; layer <= depth; layer++) {
            if (layer > 1) {
                disk.snapshot(Path.of(prefix + layer), 0);
            }
            for (int block = 0; block < BLOCKS_WRITTEN; block++) {
                write(disk, size / BLOCKS_WRITTEN * block);
            }
        }
        disk.close();
        return disk.disk().name();
    }

    private static void write(DiskThread thread, long offset) throws DiskException {
        CompletableFuture<Integer> outcome = new CompletableFuture<>();
        Command write = new Command() {
            @Override
            protected void completed(int errno) {
                outcome.complete(errno);
            }
        };
        thread.run(disk -> disk.submit(write.prepare(Request.Kind.WRITE, offset, Memory.PAGE_BYTES, Zeros.ADDRESS)));
        Syscall.check(-outcome.join(), "cannot write");
    }

    private static void measure(ImageName image, int gibibytes, int depth, PrintWriter out) throws IOException {
        Figures millis = new Figures();
        Figures heap = new Figures();
        for (int run = 0; run < RUNS; run++) {
            long before = liveHeap();
            long start = System.nanoTime();
            DiskThread disk = DiskThread.open(image, false, Drivers.installed());
            millis.add((System.nanoTime() - start) / 1e6);
            heap.add((liveHeap() - before) / 1024.0);
            disk.close();
        }
        long tableKibibytes = ((long) gibibytes << 30) / NewVhd.BLOCK_BYTES * Integer.BYTES * depth / 1024;
        out.printf(
                Locale.ROOT,
                "  %-32s %,12d %,9.1f %,11.0f%n",
                gibibytes + " GiB, chain of " + depth,
                tableKibibytes,
                millis.median(),
                heap.median());
    }

    private static long liveHeap() {
        // The serial collector leaves some garbage in place in all but every fourth full collection.
        for (int collection = 0; collection < 4; collection++) {
            System.gc();
        }
        return ManagementFactory.getMemoryPoolMXBeans().stream()
                .map(MemoryPoolMXBean::getCollectionUsage)
                .filter(Objects::nonNull)
                .mapToLong(MemoryUsage::getUsed)
                .sum();
    }
}
