package io.tapdisk.bench;

import io.tapdisk.internal.util.Patience;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.BooleanSupplier;

/** Something that fio is aimed at: a server that we started, or the bare file. */
record Contestant(String name, Role role, List<String> fioOptions, Optional<Process> server, List<String> fioRunner)
        implements AutoCloseable {
    enum Role {
        OURS,
        PEER,
        CEILING
    }

    record Sample(double iops, double serverMicrosPerRequest) {}

    Contestant(String name, Role role, List<String> fioOptions, Optional<Process> server) {
        this(name, role, fioOptions, server, List.of());
    }

    static Contestant server(String name, Role role, Path socket, String... command) throws IOException {
        Process process = start(name, () -> Files.exists(socket), List.of(command));
        return new Contestant(
                name, role, List.of("--ioengine=nbd", "--uri=nbd+unix:///?socket=" + socket), Optional.of(process));
    }

    static Process start(String name, BooleanSupplier listening, List<String> command) throws IOException {
        Process process = new ProcessBuilder(command)
                .redirectOutput(ProcessBuilder.Redirect.DISCARD)
                .redirectError(ProcessBuilder.Redirect.INHERIT)
                .start();
        if (!Patience.await(Duration.ofSeconds(30), () -> listening.getAsBoolean() || !process.isAlive())
                || !process.isAlive()) {
            process.destroy();
            throw new IOException(name + " did not start");
        }
        return process;
    }

    static Contestant tapdisk(Path vhd, Path socket) throws IOException {
        return server(
                "tapdisk2, VHD",
                Role.OURS,
                socket,
                SideBySide.BIN + "tapdisk2",
                "-D",
                "-n",
                "vhd:" + vhd,
                "--nbd",
                socket.toString());
    }

    static Contestant bareFile(Path file) {
        return new Contestant(
                "fio on the file, no server",
                Role.CEILING,
                List.of("--ioengine=libaio", "--direct=1", "--filename=" + file),
                Optional.empty());
    }

    Sample measure(Workload workload, int seconds) throws IOException {
        Duration before = cpuTime();
        Workload.Result result = workload.run(fioRunner, fioOptions, seconds);
        return new Sample(
                result.requests() / result.seconds(), cpuTime().minus(before).toNanos() / 1000.0 / result.requests());
    }

    /** User and system time of all threads, io_uring's workers included. */
    private Duration cpuTime() {
        return server.map(process -> process.info().totalCpuDuration().orElseThrow())
                .orElse(Duration.ZERO);
    }

    @Override
    public void close() {
        server.ifPresent(process -> {
            process.destroy();
            process.onExit().join();
        });
    }
}
