package io.tapdisk.bench;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;

/**
 * One timed run. What could not be observed is NaN.
 *
 * @param storageShare the bytes that the servers moved to or from storage, over those that the client moved. Holes and
 *     caches lower it.
 */
record Sample(double iops, double tailMicros, double serverMicrosPerRequest, double storageShare) {
    interface Load {
        Workload.Result run() throws IOException;
    }

    static Sample take(List<ProcessHandle> servers, Workload workload, Load load) throws IOException {
        String counter = workload.reads() ? "read_bytes: " : "write_bytes: ";
        double microsBefore = cpuMicros(servers);
        double bytesBefore = storageBytes(servers, counter);
        Workload.Result result = load.run();
        return new Sample(
                result.requests() / result.seconds(),
                result.tailMicros(),
                (cpuMicros(servers) - microsBefore) / result.requests(),
                (storageBytes(servers, counter) - bytesBefore) / result.requests() / workload.blockBytes());
    }

    /** User and system time of all threads, io_uring's workers included. */
    private static double cpuMicros(List<ProcessHandle> servers) throws IOException {
        double micros = servers.isEmpty() ? Double.NaN : 0;
        for (ProcessHandle server : servers) {
            Duration time = server.info().totalCpuDuration().orElseThrow(() -> new IOException("a server has ended"));
            micros += time.toNanos() / 1e3;
        }
        return micros;
    }

    private static double storageBytes(List<ProcessHandle> servers, String counter) throws IOException {
        if (servers.isEmpty() || !Files.exists(Path.of("/proc/self/io"))) {
            return Double.NaN;
        }
        double bytes = 0;
        for (ProcessHandle server : servers) {
            bytes += Files.readAllLines(Path.of("/proc/" + server.pid() + "/io")).stream()
                    .filter(line -> line.startsWith(counter))
                    .mapToLong(line -> Long.parseLong(line.substring(counter.length())))
                    .sum();
        }
        return bytes;
    }
}
