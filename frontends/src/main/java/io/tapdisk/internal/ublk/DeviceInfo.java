package io.tapdisk.internal.ublk;

import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.ThisProcess;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * What the driver knows of a device.
 *
 * @param serverFlags free for the server: ours are a mark, and then the token of a device that can be recovered
 */
record DeviceInfo(int id, int state, int pid, long serverFlags) {
    static final int BYTES = 64;

    private static final int DEAD = 0;
    private static final int QUIESCED = 2;

    private static final int NR_HW_QUEUES = 0;
    private static final int QUEUE_DEPTH = 2;
    private static final int STATE = 4;
    private static final int MAX_IO_BUF_BYTES = 8;
    private static final int DEV_ID = 12;
    private static final int UBLKSRV_PID = 16;
    private static final int FLAGS = 24;
    private static final int UBLKSRV_FLAGS = 32;

    private static final long USER_RECOVERY_WITH_REISSUE = (1 << 3) | (1 << 4);
    private static final long MARK = 0x74617064;

    static DeviceInfo at(long info) {
        return new DeviceInfo(
                Memory.getInt(info + DEV_ID),
                Memory.getUnsignedShort(info + STATE),
                Memory.getInt(info + UBLKSRV_PID),
                Memory.getLong(info + UBLKSRV_FLAGS));
    }

    static void describeNew(long info, int token, long features) {
        Memory.putShort(info + NR_HW_QUEUES, 1);
        Memory.putShort(info + QUEUE_DEPTH, UblkQueue.DEPTH);
        Memory.putInt(info + MAX_IO_BUF_BYTES, UblkQueue.MAX_TRANSFER_BYTES);
        Memory.putInt(info + DEV_ID, UblkControl.ANY_DEVICE);
        Memory.putInt(info + UBLKSRV_PID, ThisProcess.pid());
        Memory.putLong(info + FLAGS, features | (token == 0 ? 0 : USER_RECOVERY_WITH_REISSUE));
        Memory.putLong(info + UBLKSRV_FLAGS, (MARK << Integer.SIZE) | Integer.toUnsignedLong(token));
    }

    boolean isOurs() {
        return serverFlags >>> Integer.SIZE == MARK;
    }

    int token() {
        return (int) serverFlags;
    }

    /** A device that is being set up has not started either, but has a process. */
    boolean hasLostItsServer() {
        return state == QUIESCED || (state == DEAD && Files.notExists(Path.of("/proc/" + pid)));
    }

    /** Returns true if this is {@code earlier}, stopped, and not a new device that has been given its number. */
    boolean isRemnantOf(DeviceInfo earlier) {
        return id == earlier.id
                && serverFlags == earlier.serverFlags
                && state == DEAD
                && (pid <= 0 || pid == ThisProcess.pid());
    }

    Path blockNode() {
        return Path.of("/dev/ublkb" + id);
    }

    Path queueNode() {
        return Path.of("/dev/ublkc" + id);
    }
}
