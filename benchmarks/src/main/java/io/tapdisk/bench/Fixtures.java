package io.tapdisk.bench;

import io.tapdisk.internal.sys.Memory;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** Images that several parts use, each made when it is first asked for. */
final class Fixtures {
    private final Path folder;
    private final Path sockets;
    private List<String> qemuEngines = List.of();

    Fixtures(Path folder, Path sockets) {
        this.folder = folder;
        this.sockets = sockets;
    }

    static Path emptyVhd(Path vhd, long mebibytes) throws IOException {
        Programs.run(SideBySide.BIN + "vhd-util", "create", "-n", vhd.toString(), "-s", Long.toString(mebibytes));
        return vhd;
    }

    static Path childOf(Path parent, Path child) throws IOException {
        Programs.run(SideBySide.BIN + "vhd-util", "snapshot", "-n", child.toString(), "-p", parent.toString());
        return child;
    }

    Path filledVhd() throws IOException {
        return filledVhd(folder.resolve("disk.vhd"));
    }

    Path filledVhd(Path vhd) throws IOException {
        if (!Files.exists(vhd)) {
            Path unfinished = emptyVhd(Path.of(vhd + ".part"), Workload.DISK_MEBIBYTES);
            try (Contestant filler = Contestant.tapdisk(unfinished, sockets.resolve("filler"))) {
                filler.fill();
            }
            Files.move(unfinished, vhd);
        }
        return vhd;
    }

    Path filledRaw() throws IOException {
        Path raw = folder.resolve("disk.raw");
        if (!Files.exists(raw)) {
            Path unfinished = Path.of(raw + ".part");
            Contestant.bareFile(unfinished, "libaio", Contestant.Role.CEILING).fill();
            Files.move(unfinished, raw);
        }
        return raw;
    }

    /** Returns those of QEMU's I/O engines that work here. */
    List<String> qemuEngines() throws IOException {
        if (qemuEngines.isEmpty()) {
            String probe = Files.write(folder.resolve("probe"), new byte[Memory.PAGE_BYTES])
                    .toString();
            boolean hasRing = Programs.succeeds(
                    "qemu-io", "--format=raw", "--cache=none", "--aio=io_uring", "--cmd=read 0 4k", probe);
            qemuEngines = hasRing ? List.of("native", "io_uring") : List.of("native");
        }
        return qemuEngines;
    }
}
