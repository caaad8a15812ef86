package io.tapdisk.internal.ublk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.io.CommandRing;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.NumberedFiles;
import io.tapdisk.internal.util.Patience;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** The driver's control node. Its calls block, and belong to the thread that opened it. */
final class UblkControl implements AutoCloseable {
    static final Path NODE = Path.of("/dev/ublk-control");
    static final int ANY_DEVICE = -1;

    private static final Path DEVICES = Path.of("/sys/class/ublk-char");

    private static final int GET_DEV_INFO = 0x02;
    private static final int ADD_DEV = 0x04;
    private static final int DEL_DEV = 0x05;
    private static final int START_DEV = 0x06;
    private static final int STOP_DEV = 0x07;
    private static final int SET_PARAMS = 0x08;
    private static final int START_USER_RECOVERY = 0x10;
    private static final int END_USER_RECOVERY = 0x11;
    private static final int GET_FEATURES = 0x13;
    private static final int DEL_DEV_ASYNC = 0x14;
    private static final int UPDATE_SIZE = 0x15;
    private static final long FEATURE_UPDATE_SIZE = 1 << 10;

    private static final int COMMAND_BYTES = 32;
    private static final int DEV_ID = 0;
    private static final int QUEUE_ID = 4;
    private static final int LEN = 6;
    private static final int ADDR = 8;
    private static final int DATA = 16;
    private static final int NO_QUEUE = -1;

    /** With all its requests in our hands, the driver notices a death only when one times out, after 30 s. */
    private static final Duration QUIESCE_PATIENCE = Duration.ofSeconds(90);

    private final int fd;
    private final CommandRing ring;
    private final Arena arena = Arena.ofConfined();
    private final MemorySegment command = arena.allocate(COMMAND_BYTES, Long.BYTES);
    private final MemorySegment features = arena.allocate(Long.BYTES, Long.BYTES);
    private final Opcodes opcodes;

    private UblkControl(int fd, CommandRing ring) {
        this.fd = fd;
        this.ring = ring;
        int getFeatures = new Opcodes(true).reading(GET_FEATURES, COMMAND_BYTES);
        opcodes = new Opcodes(call(getFeatures, ANY_DEVICE, features, 0) == 0);
    }

    static UblkControl open() throws DiskException {
        int fd = Descriptors.open(NODE, Descriptors.O_RDWR);
        try {
            return new UblkControl(fd, CommandRing.open());
        } catch (DiskException e) {
            Descriptors.close(fd);
            throw e;
        }
    }

    /** Returns the devices that a tapdisk has made; none if this user cannot see them. */
    static List<DeviceInfo> ourDevices() throws DiskException {
        List<Integer> ids = NumberedFiles.in(DEVICES, "ublkc");
        if (ids.isEmpty()) {
            return List.of();
        }
        try (UblkControl control = open()) {
            return ids.stream()
                    .flatMap(id -> control.info(id).stream())
                    .filter(DeviceInfo::isOurs)
                    .toList();
        }
    }

    Opcodes opcodes() {
        return opcodes;
    }

    private int call(int opcode, int id, MemorySegment buffer, long data) {
        Memory.putInt(command.address() + DEV_ID, id);
        Memory.putShort(command.address() + QUEUE_ID, NO_QUEUE);
        Memory.putShort(command.address() + LEN, (int) buffer.byteSize());
        Memory.putLong(command.address() + ADDR, buffer.address());
        Memory.putLong(command.address() + DATA, data);
        return ring.call(fd, opcode, command);
    }

    private int order(int number, int id, long data) {
        return call(opcodes.exchanging(number, COMMAND_BYTES), id, MemorySegment.NULL, data);
    }

    private Optional<DeviceInfo> info(int id) {
        MemorySegment info = arena.allocate(DeviceInfo.BYTES, Long.BYTES);
        return call(opcodes.reading(GET_DEV_INFO, COMMAND_BYTES), id, info, 0) == 0
                ? Optional.of(DeviceInfo.at(info.address()))
                : Optional.empty();
    }

    DeviceInfo add(int token) throws DiskException {
        MemorySegment info = arena.allocate(DeviceInfo.BYTES, Long.BYTES);
        DeviceInfo.describeNew(info.address(), token, sizeFeature());
        Syscall.check(
                call(opcodes.exchanging(ADD_DEV, COMMAND_BYTES), ANY_DEVICE, info, 0), "ublk: cannot add a device");
        return DeviceInfo.at(info.address());
    }

    void configure(DeviceInfo device, Disk disk) throws DiskException {
        MemorySegment params = arena.allocate(Parameters.BYTES, Long.BYTES);
        Parameters.describe(disk, params.address());
        Syscall.check(
                call(opcodes.exchanging(SET_PARAMS, COMMAND_BYTES), device.id(), params, 0),
                device.blockNode() + ": cannot describe the disk");
    }

    private long sizeFeature() {
        return Memory.getLong(features.address()) & FEATURE_UPDATE_SIZE;
    }

    boolean canUpdateSize() {
        return sizeFeature() != 0;
    }

    void updateSize(DeviceInfo device, long size) throws DiskException {
        Syscall.check(
                order(UPDATE_SIZE, device.id(), size / Image.SECTOR_BYTES),
                device.blockNode() + ": cannot set the size");
    }

    /** Like {@link #endRecovery}, it waits until the queue has asked for every request. */
    void start(DeviceInfo device) throws DiskException {
        Syscall.check(order(START_DEV, device.id(), ThisProcess.pid()), device.blockNode() + ": cannot start");
    }

    void beginRecovery(DeviceInfo device) throws DiskException {
        long result = Patience.whileBusy(QUIESCE_PATIENCE, () -> order(START_USER_RECOVERY, device.id(), 0));
        // EINVAL means that an earlier attempt got this far.
        Syscall.check(result == -Errno.EINVAL ? 0 : result, device.blockNode() + ": cannot begin the recovery");
    }

    void endRecovery(DeviceInfo device) throws DiskException {
        Syscall.check(
                order(END_USER_RECOVERY, device.id(), ThisProcess.pid()),
                device.blockNode() + ": cannot finish the recovery");
    }

    /** Takes the block device away, which ends the queue. */
    void stop(DeviceInfo device) throws DiskException {
        Syscall.check(order(STOP_DEV, device.id(), 0), device.blockNode() + ": cannot stop");
    }

    /** Before Linux 6.9 this waits for the last user of either node. */
    void delete(DeviceInfo device) throws DiskException {
        boolean done = opcodes.likeIoctls()
                && call(opcodes.reading(DEL_DEV_ASYNC, COMMAND_BYTES), device.id(), MemorySegment.NULL, 0) == 0;
        int result = done ? 0 : order(DEL_DEV, device.id(), 0);
        Syscall.check(result == -Errno.ENODEV ? 0 : result, device.blockNode() + ": cannot delete");
    }

    @Override
    public void close() {
        arena.close();
        ring.close();
        Descriptors.close(fd);
    }
}
