package io.tapdisk.bench;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;

/** The other NBD servers. Several may share a raw file, since they never run at the same time. */
final class Peers {
    private Peers() {}

    /** It takes as many connections as nbdfuse makes. */
    static List<String> qemuCommand(String format, Path image, String engine, String... options) {
        return Programs.join(
                List.of(
                        "qemu-nbd",
                        "--persistent",
                        "--shared=4",
                        "--cache=none",
                        "--aio=" + engine,
                        "--image-opts",
                        "driver=" + format + ",file.locking=off,file.filename=" + image),
                options);
    }

    static String qemuName(String engine) {
        return "qemu-nbd, aio=" + engine;
    }

    static Contestant qemu(String format, Path image, String engine, Path socket) throws IOException {
        return Contestant.server(
                qemuName(engine),
                Contestant.Role.PEER,
                socket,
                qemuCommand(format, image, engine, "--socket=" + socket));
    }

    static Contestant nbdkit(String name, Path socket, String... plugin) throws IOException {
        List<String> command = List.of("nbdkit", "--foreground", "--log=null", "--unix", socket.toString());
        return Contestant.server(name, Contestant.Role.PEER, socket, Programs.join(command, plugin));
    }

    /** nbdkit has no direct I/O. These options have it drop each page after use, and read none ahead. */
    static Contestant nbdkitOnFile(Path raw, Path socket) throws IOException {
        return nbdkit("nbdkit", socket, "file", raw.toString(), "cache=none", "fadvise=random");
    }
}
