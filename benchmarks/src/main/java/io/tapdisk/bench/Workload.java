package io.tapdisk.bench;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/** One fio job. */
record Workload(String title, String pattern, int blockBytes, int depth, boolean hasTarget, List<String> fioOptions) {
    static final Workload RANDOM_READS = new Workload("4 KiB random reads, depth 32", "randread", 4096, 32, true);
    static final Workload RANDOM_WRITES = new Workload("4 KiB random writes, depth 32", "randwrite", 4096, 32, true);
    static final List<Workload> ALL = List.of(
            RANDOM_READS,
            RANDOM_WRITES,
            new Workload("4 KiB random reads, depth 1", "randread", 4096, 1, false),
            new Workload("1 MiB sequential reads, depth 8", "read", 1 << 20, 8, false),
            new Workload("1 MiB sequential writes, depth 8", "write", 1 << 20, 8, false));
    static final Workload HEAVY_MIX = new Workload("4 KiB random reads and writes, depth 32", "randrw", 4096, 32, true);
    static final Workload LIGHT_MIX = new Workload("4 KiB random reads and writes, depth 1", "randrw", 4096, 1, true);

    static final Workload FILL = new Workload("fill", "write", 1 << 20, 4, false);
    static final int DISK_MEBIBYTES = 1024;

    /** Fields of fio's terse output, version 3. */
    private static final int READ_KIBIBYTES = 5;

    private static final int WRITE_KIBIBYTES = 46;
    private static final int RUNTIME_AFTER_KIBIBYTES = 3;

    record Result(long requests, double seconds) {}

    Workload(String title, String pattern, int blockBytes, int depth, boolean hasTarget) {
        this(title, pattern, blockBytes, depth, hasTarget, List.of());
    }

    Workload titled(String other) {
        return new Workload(other, pattern, blockBytes, depth, hasTarget, fioOptions);
    }

    /** With zero seconds it passes over the disk once. The storage is flushed afterwards, so nothing spills into the next run. */
    Result run(List<String> target, int seconds) throws IOException {
        return run(List.of(), target, seconds);
    }

    /** {@code runner} is what stands before fio on its command line. */
    Result run(List<String> runner, List<String> target, int seconds) throws IOException {
        List<String> command = new ArrayList<>(List.of(
                "fio",
                "--name=bench",
                "--output-format=terse",
                "--terse-version=3",
                "--rw=" + pattern,
                "--bs=" + blockBytes,
                "--iodepth=" + depth,
                "--size=" + DISK_MEBIBYTES + "M",
                "--norandommap",
                "--randrepeat=0"));
        command.addAll(0, runner);
        command.addAll(fioOptions);
        command.addAll(target);
        if (seconds > 0) {
            command.addAll(List.of("--time_based", "--runtime=" + seconds));
        }
        String[] fields = Programs.run(command.toArray(String[]::new))
                .lines()
                .filter(line -> line.startsWith("3;"))
                .findFirst()
                .orElseThrow()
                .split(";", -1);
        Programs.run("sync");
        int kibibytes = pattern.endsWith("read") ? READ_KIBIBYTES : WRITE_KIBIBYTES;
        return new Result(
                Long.parseLong(fields[kibibytes]) * 1024 / blockBytes,
                Long.parseLong(fields[kibibytes + RUNTIME_AFTER_KIBIBYTES]) / 1000.0);
    }
}
