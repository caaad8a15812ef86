package io.tapdisk.internal.xmsnap;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.Statuses;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.control.SnapshotRequest;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.xenstore.Xenstore;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Callable;
import picocli.CommandLine;

@CommandLine.Command(
        name = "xmsnap",
        description =
                "Takes a live snapshot of a guest's VHD or qcow disk. What it holds now is kept as IMAGE.snapN, which"
                        + " is printed, and the guest goes on with a child of that, named IMAGE.",
        footer = "  xmsnap web /srv/web.vhd")
public final class Xmsnap implements Callable<Integer>, Statuses {
    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @CommandLine.Parameters(index = "0", paramLabel = "VM", description = "The running guest's name or id.")
    private String vm = "";

    @CommandLine.Parameters(index = "1", paramLabel = "IMAGE", description = "The file that its configuration names.")
    private String image = "";

    public static void main(String[] args) {
        System.exit(Cli.run(new Xmsnap(), args));
    }

    @Override
    public int ofFailure(int errno) {
        return 1;
    }

    @Override
    public Integer call() throws DiskException {
        Path file =
                LinuxStorage.blocking().locate(Path.of(image)).orElseThrow(() -> DiskException.of(Errno.ENOENT, image));
        FrozenNames.requireNotOnFrozenName(
                file, leaf -> RunningDisk.runningOn(leaf).isPresent());
        RunningDisk disk = guestsDiskOn(file);
        Path frozen = FrozenNames.next(file);
        disk.snapshot(new SnapshotRequest(file.toString(), 0, Optional.empty(), Optional.of(frozen.toString())));
        spec.commandLine().getOut().println(frozen);
        return 0;
    }

    private RunningDisk guestsDiskOn(Path file) throws DiskException {
        List<Path> nodes;
        try (Xenstore store = Xenstore.connect()) {
            nodes = new Guests(store).diskNodesOf(vm);
        }
        RunningDisk disk = RunningDisk.runningOn(file)
                .orElseThrow(() -> new DiskException(
                        Errno.ENODEV, image + ": is not the current image of a running tapdisk (see tap-ctl list)"));
        Path device = disk.describe().map(served -> Path.of(served.node())).orElse(disk.nbdSocket());
        if (nodes.stream()
                .noneMatch(
                        node -> FileStatus.isSameFile(node, device) || FileStatus.isSameFile(node, disk.nbdSocket()))) {
            throw new DiskException(Errno.ENODEV, image + ": is not a disk of " + vm);
        }
        return disk;
    }
}
