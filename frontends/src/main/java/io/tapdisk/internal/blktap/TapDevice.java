package io.tapdisk.internal.blktap;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.DeviceUsers;
import io.tapdisk.internal.frontend.Owner;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.util.Patience;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.Arrays;

/** A blktap2 block device that one disk serves. */
public final class TapDevice implements Attachment {
    private final DiskThread thread;
    private final RingDevice ring;
    private final Messages messages;
    private final RingServer server;
    private volatile boolean removalWanted;

    private TapDevice(DiskThread thread, RingDevice ring, Owner owner) {
        this.thread = thread;
        this.ring = ring;
        messages = new Messages(ring, thread.disk(), owner);
        server = new RingServer(ring, thread.disk(), messages::look);
    }

    public static TapDevice attach(DiskThread thread, RingDevice.Opener opener, Owner owner) throws DiskException {
        if (thread.disk().size() == 0) {
            throw new DiskException(
                    Errno.EINVAL, thread.disk().name().location() + ": blktap2 cannot serve an empty disk");
        }
        TapDevice device = thread.call(_ -> new TapDevice(thread, opener.open(), owner));
        // The disk is read as soon as it exists.
        device.serveNews();
        try {
            device.create();
            device.messages.start(device::serveNews);
            return device;
        } catch (DiskException e) {
            device.closeRing();
            throw e;
        }
    }

    private void serveNews() {
        thread.disk().loop().execute(server::schedule);
    }

    private void create() throws DiskException {
        long result = createFromInfo();
        if (isUnknown(result)) {
            result = createFromParams();
        } else if (result == 0) {
            messages.rename(thread.disk().name());
        }
        // 2009's disk lasts as long as its minor, so a second open finds it there.
        if (result == -Errno.EEXIST
                && ring.generation() == Generation.XEN_2009
                && ring.sectors() == thread.disk().size() / Image.SECTOR_BYTES) {
            ring.requireUnused();
        } else {
            Syscall.check(result, node() + ": cannot create the disk");
        }
    }

    private static boolean isUnknown(long ioctlResult) {
        return ioctlResult == -Errno.ENOTTY || ioctlResult == -Abi.ENOIOCTLCMD;
    }

    private long createFromInfo() {
        Disk disk = thread.disk();
        boolean negotiates = ring.generation() != Generation.XENSERVER;
        try (Arena arena = Arena.ofConfined()) {
            long info = arena.allocate(Abi.INFO_BYTES, Long.BYTES).address();
            Memory.putLong(info + Abi.INFO_CAPACITY, disk.size() / Image.SECTOR_BYTES);
            Memory.putInt(info + Abi.INFO_SECTOR_SIZE, Image.SECTOR_BYTES);
            int writingFlags = negotiates ? Abi.FLAG_FLUSH | Abi.FLAG_TRIM : 0;
            Memory.putLong(info + Abi.INFO_FLAGS, disk.isReadOnly() ? Abi.FLAG_RO : writingFlags);
            if (negotiates) {
                Memory.putInt(info + Abi.INFO_TRIM_BLOCK_SIZE, Memory.PAGE_BYTES);
            } else {
                Memory.putInt(info + Abi.INFO_XENSERVER_PHYSICAL_SECTOR_SIZE, Image.SECTOR_BYTES);
            }
            long result = ring.ioctl(Abi.IOCTL_CREATE_DEVICE, info);
            // The driver leaves only the flags that it understood.
            if (result == 0 && (Memory.getLong(info + Abi.INFO_FLAGS) & Abi.FLAG_FLUSH) != 0) {
                server.expectFlushes();
            }
            return result;
        }
    }

    /** This form cannot say "read-only", so there the writes themselves fail. */
    private long createFromParams() {
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment params = arena.allocate(Abi.PARAMS_BYTES, Long.BYTES);
            byte[] text = thread.disk().name().toString().getBytes(UTF_8);
            params.copyFrom(MemorySegment.ofArray(Arrays.copyOf(text, Abi.NAME_BYTES - 1)));
            Memory.putLong(params.address() + Abi.PARAMS_CAPACITY, thread.disk().size() / Image.SECTOR_BYTES);
            Memory.putLong(params.address() + Abi.PARAMS_SECTOR_SIZE, Image.SECTOR_BYTES);
            return ring.ioctl(Abi.IOCTL_CREATE_DEVICE_COMPAT, params.address());
        }
    }

    @Override
    public String address() {
        return node().toString();
    }

    @Override
    public Path node() {
        return ring.node();
    }

    @Override
    public void imageChanged(ImageName image) {
        messages.rename(image);
    }

    @Override
    public boolean hasLostItsMinor() {
        return removalWanted;
    }

    @Override
    public void detach() throws DiskException {

        removalWanted = messages.isRemovalWanted();
        // OpenXT's driver finishes a removal only if it is the closing of the ring that takes the disk away.
        long result = ring.generation() == Generation.OPENXT && removalWanted ? -Errno.ENOTTY : removeDisk();
        if (isUnknown(result)) {
            ring.requireUnused();
        } else if (result == -Errno.EBUSY) {
            throw new DiskException(Errno.EBUSY, node() + ": in use: it is mounted or open");
        } else {
            Syscall.check(result, node() + ": cannot remove the disk");
        }
        closeRing();
    }

    private long removeDisk() {
        return Patience.whileBusy(DeviceUsers.LAST_CLOSE_PATIENCE, () -> ring.ioctl(Abi.IOCTL_REMOVE_DEVICE, 0));
    }

    private void closeRing() throws DiskException {
        messages.stop();
        thread.call(_ -> server.stop()).join();
        ring.close();
    }
}
