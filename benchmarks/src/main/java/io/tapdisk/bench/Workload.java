package io.tapdisk.bench;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/** One fio job. */
record Workload(String title, String pattern, int blockBytes, int depth, List<String> fioOptions) {
    /** Timed with the writes, so that neither a cache nor metadata that was put off makes them look faster. */
    private static final String FINAL_FLUSH = "--end_fsync=1";

    static final Workload RANDOM_READS = new Workload("4 KiB random reads, depth 32", "randread", 4096, 32);
    static final Workload RANDOM_WRITES =
            new Workload("4 KiB random writes, depth 32", "randwrite", 4096, 32).with(FINAL_FLUSH);
    static final Workload SINGLE_READS = new Workload("4 KiB random reads, depth 1", "randread", 4096, 1);
    static final Workload LARGE_READS = new Workload("1 MiB sequential reads, depth 8", "read", 1 << 20, 8);
    static final Workload LARGE_WRITES =
            new Workload("1 MiB sequential writes, depth 8", "write", 1 << 20, 8).with(FINAL_FLUSH);
    static final List<Workload> ALL = List.of(RANDOM_READS, RANDOM_WRITES, SINGLE_READS, LARGE_READS, LARGE_WRITES);
    static final Workload HEAVY_MIX = new Workload("4 KiB random reads and writes, depth 32", "randrw", 4096, 32);
    static final Workload LIGHT_MIX = new Workload("4 KiB random reads and writes, depth 1", "randrw", 4096, 1);

    static final Workload FILL = new Workload("fill", "write", 1 << 20, 4);
    static final int DISK_MEBIBYTES = 1024;

    /** Fields of fio's terse output, version 3. Reads and writes each have a section, which starts with its KiB. */
    private static final int READ_SECTION = 5;

    private static final int WRITE_SECTION = 46;
    private static final int RUNTIME = 3;
    private static final int FIRST_PERCENTILE = 12;

    /** The tail is the 99.9th percentile of the completion times. */
    record Result(long requests, double seconds, double tailMicros) {}

    Workload(String title, String pattern, int blockBytes, int depth) {
        this(title, pattern, blockBytes, depth, List.of());
    }

    Workload with(String... options) {
        return new Workload(title, pattern, blockBytes, depth, Programs.join(fioOptions, options));
    }

    boolean reads() {
        return pattern.endsWith("read");
    }

    /**
     * With zero seconds it makes one pass, which visits no place twice and is the same each time. The storage is flushed
     * afterwards, so nothing spills into the next run.
     */
    Result run(List<String> target, int seconds) throws IOException {
        return run(List.of(), target, seconds);
    }

    /** {@code runner} is what stands before fio on its command line. */
    Result run(List<String> runner, List<String> target, int seconds) throws IOException {
        List<String> command = new ArrayList<>(Programs.join(
                runner,
                "fio",
                "--name=bench",
                "--output-format=terse",
                "--terse-version=3",
                "--percentile_list=99.9",
                "--rw=" + pattern,
                "--bs=" + blockBytes,
                "--iodepth=" + depth,
                "--size=" + DISK_MEBIBYTES + "M"));
        command.addAll(fioOptions);
        command.addAll(target);
        if (seconds > 0) {
            command.addAll(List.of("--time_based", "--runtime=" + seconds, "--norandommap", "--randrepeat=0"));
        }
        String[] fields = Programs.run(command)
                .lines()
                .filter(line -> line.startsWith("3;"))
                .findFirst()
                .orElseThrow(() -> new IOException("fio printed no result"))
                .split(";", -1);
        Programs.run("sync");
        int section = reads() ? READ_SECTION : WRITE_SECTION;
        return new Result(
                Long.parseLong(fields[section]) * 1024 / blockBytes,
                Long.parseLong(fields[section + RUNTIME]) / 1000.0,
                Double.parseDouble(fields[section + FIRST_PERCENTILE].replaceFirst(".*=", "")));
    }
}
