package io.tapdisk.bench;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.Minors;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.control.RunningDisk;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** A daemon that we started, for any number of disks. */
final class SharedDaemon implements AutoCloseable {
    private final ControlClient daemon;
    private final ProcessHandle process;
    private final List<RunningDisk> disks = new ArrayList<>();

    SharedDaemon() throws IOException {
        process = Cleanup.undisturbed(this::spawn);
        daemon = ControlClient.of((int) process.pid());
    }

    /** In a session of its own, tap-ctl is not stopped by Ctrl-C before it has told the pid. */
    private ProcessHandle spawn() throws IOException {
        long pid = Long.parseLong(
                Programs.run("setsid", SideBySide.BIN + "tap-ctl", "spawn").strip());
        Cleanup.add(this::close);
        return ProcessHandle.of(pid).orElseThrow();
    }

    ProcessHandle process() {
        return process;
    }

    RunningDisk open(Path vhd) throws IOException {
        return Cleanup.undisturbed(() -> attachAndOpen(vhd));
    }

    private synchronized RunningDisk attachAndOpen(Path vhd) throws DiskException {
        RunningDisk disk = new RunningDisk(daemon, Minors.allocate(Optional.empty()));
        disk.ask(MessageType.ATTACH, ControlClient.UNLIMITED);
        disks.add(disk);
        daemon.call(
                OpenRequest.plain("vhd:" + vhd, false, 0, Optional.empty()).asOpen(disk.minor()),
                ControlClient.UNLIMITED);
        return disk;
    }

    double residentMebibytes() throws IOException {
        return new Usage(daemon.pid()).residentMebibytes();
    }

    synchronized void destroy(RunningDisk disk) throws DiskException {
        disks.remove(disk);
        disk.ask(MessageType.DESTROY, ControlClient.UNLIMITED);
    }

    @Override
    public synchronized void close() throws DiskException {
        try {
            while (!disks.isEmpty()) {
                destroy(disks.getLast());
            }
        } finally {
            process.destroy();
        }
    }
}
