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
    private final List<RunningDisk> disks = new ArrayList<>();

    SharedDaemon() throws IOException {
        daemon = ControlClient.of(Integer.parseInt(
                Programs.run(SideBySide.BIN + "tap-ctl", "spawn").strip()));
    }

    RunningDisk open(Path vhd) throws DiskException {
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

    @Override
    public void close() throws DiskException {
        try {
            for (RunningDisk disk : disks) {
                disk.ask(MessageType.DESTROY, ControlClient.UNLIMITED);
            }
        } finally {
            ProcessHandle.of(daemon.pid()).ifPresent(ProcessHandle::destroy);
        }
    }
}
