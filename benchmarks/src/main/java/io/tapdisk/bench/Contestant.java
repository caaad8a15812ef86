package io.tapdisk.bench;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/** Something that fio is aimed at: a server that we started, a block device with its servers, or a bare file. */
record Contestant(String name, Role role, List<String> fioOptions, List<Process> servers, List<String> fioRunner)
        implements AutoCloseable {
    enum Role {
        OURS,
        /** What ours is judged by: another program, or ours on an easier task. */
        PEER,
        /** Shown, and judged by nothing. */
        CEILING
    }

    Contestant(String name, Role role, List<String> fioOptions, List<Process> servers) {
        this(name, role, fioOptions, servers, List.of());
    }

    static List<String> nbdOptions(Path socket) {
        return List.of("--ioengine=nbd", "--uri=nbd+unix:///?socket=" + socket);
    }

    static Contestant server(String name, Role role, Path socket, List<String> command) throws IOException {
        Process process = Programs.startServer(() -> Files.exists(socket), command);
        return new Contestant(name, role, nbdOptions(socket), List.of(process));
    }

    static List<String> tapdiskCommand(String image, String... options) {
        return Programs.join(List.of(SideBySide.BIN + "tapdisk2", "-D", "-n", image), options);
    }

    static Contestant tapdisk(Path vhd, Path socket, String... options) throws IOException {
        return tapdisk("vhd:" + vhd, socket, options);
    }

    static Contestant tapdisk(String image, Path socket, String... options) throws IOException {
        return server(
                "tapdisk2, " + image.substring(0, image.indexOf(':')),
                Role.OURS,
                socket,
                Programs.join(tapdiskCommand(image, options), "--nbd", socket.toString()));
    }

    static Contestant bareFile(Path file, String engine, Role role) {
        return new Contestant("fio on the file, " + engine, role, directOptions(file, engine), List.of());
    }

    static List<String> directOptions(Path file, String engine) {
        return List.of("--ioengine=" + engine, "--direct=1", "--filename=" + file);
    }

    Contestant asBaseline(String otherName) {
        return new Contestant(otherName, Role.PEER, fioOptions, servers, fioRunner);
    }

    Optional<Process> server() {
        return servers.stream().findFirst();
    }

    Contestant fill() throws IOException {
        measure(Workload.FILL, 0);
        return this;
    }

    Sample measure(Workload workload, int seconds) throws IOException {
        return Sample.take(
                servers.stream().map(Process::toHandle).toList(),
                workload,
                () -> workload.run(fioRunner, fioOptions, seconds));
    }

    Race.Entrant doing(Workload workload) {
        return new Race.Entrant(name, role, seconds -> measure(workload, seconds));
    }

    @Override
    public void close() {
        servers.forEach(process -> Cleanup.stop(process.toHandle()));
    }
}
