package io.tapdisk.internal.ublk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.DeviceUsers;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Owner;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.util.Patience;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;

/** A ublk block device that one disk serves. */
final class UblkDevice implements Attachment {
    /** Where udev makes the nodes, a new one takes a moment to appear. */
    private static final Duration NODE_PATIENCE = Duration.ofSeconds(5);

    private final DeviceInfo device;
    private final UblkQueue queue;
    private volatile boolean detaching;

    private interface Start {
        void run(DeviceInfo device) throws DiskException;
    }

    private UblkDevice(DeviceInfo device, UblkQueue queue) {
        this.device = device;
        this.queue = queue;
    }

    static UblkDevice create(DiskThread disk, Frontend.Options options) throws DiskException {
        try (UblkControl control = UblkControl.open()) {
            DeviceInfo device = control.add(options.token());
            try {
                control.configure(device, disk.disk());
                return serve(device, control, control::start, disk, options.owner());
            } catch (DiskException e) {
                control.delete(device);
                throw e;
            }
        }
    }

    static UblkDevice takeOver(DeviceInfo device, DiskThread disk, Owner owner) throws DiskException {
        try (UblkControl control = UblkControl.open()) {
            control.beginRecovery(device);
            return serve(device, control, control::endRecovery, disk, owner);
        }
    }

    private static UblkDevice serve(DeviceInfo device, UblkControl control, Start start, DiskThread disk, Owner owner)
            throws DiskException {
        Patience.await(NODE_PATIENCE, () -> Files.exists(device.queueNode()));
        Opcodes opcodes = control.opcodes();
        UblkQueue queue = disk.call(served -> UblkQueue.open(device.queueNode(), served, opcodes));
        try {
            // This runs a turn later, when any refusal has come back. Starting would then wait for ever.
            Syscall.check(-disk.call(_ -> queue.lastRefusal()), device.queueNode() + ": cannot ask for requests");
            start.run(device);
        } catch (DiskException e) {
            if (!queue.ended().isDone()) {
                control.stop(device);
                queue.ended().join();
            }
            throw e;
        }
        Patience.await(NODE_PATIENCE, () -> Files.exists(device.blockNode()));
        UblkDevice attached = new UblkDevice(device, queue);
        var _ = queue.ended().thenRun(() -> {
            if (!attached.detaching) {
                Thread.ofPlatform().name("device-lost").start(owner::remove);
            }
        });
        return attached;
    }

    @Override
    public String address() {
        return node().toString();
    }

    @Override
    public Path node() {
        return device.blockNode();
    }

    @Override
    public void requireGrowable() throws DiskException {
        try (UblkControl control = UblkControl.open()) {
            if (!control.canUpdateSize()) {
                throw new DiskException(
                        Errno.EOPNOTSUPP,
                        node()
                                + ": ublk cannot change the size of a device before Linux 6.16; serve the disk with --frontend fuse");
            }
        }
    }

    @Override
    public void grown(long size) throws DiskException {
        try (UblkControl control = UblkControl.open()) {
            control.updateSize(device, size);
        }
    }

    @Override
    public void detach() throws DiskException {
        try (UblkControl control = UblkControl.open()) {
            if (!queue.ended().isDone()) {

                DeviceUsers.requireNone(node());
                detaching = true;
                control.stop(device);
                queue.ended().join();
            }
            if (UblkControl.ourDevices().stream().anyMatch(found -> found.isRemnantOf(device))) {
                control.delete(device);
            }
        }
    }
}
