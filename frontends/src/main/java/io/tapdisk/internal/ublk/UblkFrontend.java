package io.tapdisk.internal.ublk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.DeviceUsers;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Recovery;
import io.tapdisk.internal.io.Engines;
import io.tapdisk.internal.io.IoEngine;
import io.tapdisk.internal.sys.ThisProcess;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;

/** Makes a block device through ublk. */
public final class UblkFrontend implements Frontend, Recovery {
    private static final int RANK = 20;

    @Override
    public String name() {
        return "ublk";
    }

    @Override
    public OptionalInt blockDeviceRank() {
        return OptionalInt.of(RANK);
    }

    @Override
    public Optional<String> obstacle() {
        if (Files.notExists(UblkControl.NODE)) {
            return Optional.of("there is no " + UblkControl.NODE + " (modprobe ublk_drv)");
        } else if (!ThisProcess.mayAdministerSystem()) {
            return Optional.of("adding a device needs root");
        }
        try (IoEngine engine = Engines.best()) {
            if (!engine.name().equals(Engines.IO_URING)) {
                return Optional.of("it needs the I/O engine " + Engines.IO_URING);
            }
            UblkControl.open().close();
            return Optional.empty();
        } catch (DiskException e) {
            return Optional.of(e.getMessage());
        }
    }

    @Override
    public Attachment attach(DiskThread disk, Options options) throws DiskException {
        return UblkDevice.create(disk, options);
    }

    @Override
    public List<Path> orphans() {
        return orphanedDevices().stream().map(DeviceInfo::blockNode).toList();
    }

    private static List<DeviceInfo> orphanedDevices() {
        try {
            return UblkControl.ourDevices().stream()
                    .filter(DeviceInfo::hasLostItsServer)
                    .toList();
        } catch (DiskException notForThisUser) {
            return List.of();
        }
    }

    @Override
    public boolean removeOrphan(Path node) throws DiskException {
        for (DeviceInfo device : orphanedDevices()) {
            if (device.blockNode().equals(node)) {
                DeviceUsers.requireNone(node);
                delete(device);
                return true;
            }
        }
        return false;
    }

    private static void delete(DeviceInfo device) throws DiskException {
        try (UblkControl control = UblkControl.open()) {
            control.delete(device);
        }
    }

    @Override
    public Optional<Recovery> recovery() {
        return Optional.of(this);
    }

    private static Optional<DeviceInfo> find(int token) throws DiskException {
        return UblkControl.ourDevices().stream()
                .filter(device -> device.token() == token)
                .findFirst();
    }

    @Override
    public Optional<Path> device(int token) throws DiskException {
        return find(token).map(DeviceInfo::blockNode);
    }

    @Override
    public Attachment takeOver(DiskThread disk, Options options) throws DiskException {
        DeviceInfo device = find(options.token())
                .orElseThrow(
                        () -> new DiskException(Errno.ENODEV, disk.disk().name().location() + ": its device is gone"));
        return UblkDevice.takeOver(device, disk, options.owner());
    }

    @Override
    public void giveUp(int token) throws DiskException {
        Optional<DeviceInfo> device = find(token);
        if (device.isPresent()) {
            delete(device.get());
        }
    }
}
