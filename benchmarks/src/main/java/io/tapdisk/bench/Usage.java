package io.tapdisk.bench;

import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;

/** What the kernel has counted for a running process. */
record Usage(long pid) {
    /** Sums over threads. A turn is one occasion of getting a processor. */
    record Scheduling(long nanos, long turns, long turnsOfDisks) {
        Scheduling since(Scheduling earlier) {
            return new Scheduling(nanos - earlier.nanos, turns - earlier.turns, turnsOfDisks - earlier.turnsOfDisks);
        }
    }

    double residentMebibytes() throws IOException {
        return mebibytes("VmRSS");
    }

    double peakMebibytes() throws IOException {
        return mebibytes("VmHWM");
    }

    /** The part of the resident memory that no other process could share. */
    double anonymousMebibytes() throws IOException {
        return mebibytes("RssAnon");
    }

    private double mebibytes(String field) throws IOException {
        String line = Files.readAllLines(file("status")).stream()
                .filter(candidate -> candidate.startsWith(field + ":"))
                .findFirst()
                .orElseThrow();
        return Long.parseLong(line.replaceAll("\\D", "")) / 1024.0;
    }

    /** The process's own total is in ticks of 10 ms, which is too coarse for an idle one. */
    Scheduling scheduling() throws IOException {
        long nanos = 0;
        long turns = 0;
        long turnsOfDisks = 0;
        try (DirectoryStream<Path> threads = Files.newDirectoryStream(file("task"))) {
            for (Path thread : threads) {
                try {
                    boolean isDisk = Files.readString(thread.resolve("comm")).equals("disk\n");
                    String[] fields = Files.readString(thread.resolve("schedstat"))
                            .strip()
                            .split(" ", -1);
                    nanos += Long.parseLong(fields[0]);
                    turns += Long.parseLong(fields[2]);
                    turnsOfDisks += isDisk ? Long.parseLong(fields[2]) : 0;
                } catch (NoSuchFileException ended) {
                    // It costs nothing any more.
                }
            }
        }
        return new Scheduling(nanos, turns, turnsOfDisks);
    }

    private Path file(String name) {
        return Path.of("/proc", Long.toString(pid), name);
    }
}
