package io.tapdisk.internal.blktap;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.frontend.DeviceUsers;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.sys.ThisProcess;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;

/** The real driver's character device. */
final class KernelRing implements RingDevice {
    private static final int POLLFD_EVENTS = 4;
    private static final int POLLIN = 1;
    private static final int ZERO_TIMEOUT = 8;

    private final KernelDriver driver;
    private final int minor;
    private final Generation generation;
    private final int fd;
    private final Mapping ring;
    private final Mapping pollArguments = Mapping.anonymous(Memory.PAGE_BYTES);

    private KernelRing(KernelDriver driver, int minor, int fd, Mapping ring) {
        this.driver = driver;
        this.minor = minor;
        this.fd = fd;
        this.ring = ring;
        generation = driver.generation(minor);
        Memory.putInt(pollArguments.address(), fd);
        Memory.putShort(pollArguments.address() + POLLFD_EVENTS, POLLIN);
    }

    static KernelRing open(KernelDriver driver, int minor) throws DiskException {
        driver.makeNodes(minor);
        int fd = Descriptors.open(driver.ringNode(minor), Descriptors.O_RDWR);
        try {
            KernelRing ring = new KernelRing(
                    driver, minor, fd, RingMemory.map(fd, driver.ringNode(minor).toString()));
            ThisProcess.shieldFromReclaim();
            return ring;
        } catch (DiskException e) {
            Descriptors.close(fd);
            throw e;
        }
    }

    @Override
    public Generation generation() {
        return generation;
    }

    @Override
    public Path node() {
        return driver.node(minor);
    }

    @Override
    public int fd() {
        return fd;
    }

    @Override
    public long address() {
        return ring.address();
    }

    @Override
    public void publish() {
        Syscall.PPOLL.call(pollArguments.address(), 1, pollArguments.address() + ZERO_TIMEOUT);
    }

    @Override
    public long ioctl(int number, long argument) {
        return Syscall.IOCTL.call(fd, number, argument);
    }

    @Override
    public String name() {
        return readLine(driver.attribute(minor, "name"));
    }

    @Override
    public long sectors() {
        try {
            return Long.parseLong(readLine(Path.of("/sys/dev/block", driver.major() + ":" + minor, "size")));
        } catch (DiskException | NumberFormatException noDisk) {
            return 0;
        }
    }

    private static String readLine(Path attribute) {
        try {
            return new String(Files.readAllBytes(attribute), UTF_8).replaceFirst("\n\\z", "");
        } catch (IOException absent) {
            return "";
        }
    }

    @Override
    public boolean rename(String name) {
        try {
            Files.writeString(driver.attribute(minor, "name"), name, StandardOpenOption.WRITE);
            return true;
        } catch (IOException refused) {
            return false;
        }
    }

    /** A second opener is turned away either way, but with another error once a removal has been asked for. */
    @Override
    public boolean isBeingRemoved() {
        int second = Descriptors.tryOpen(driver.ringNode(minor), Descriptors.O_RDONLY);
        if (second >= 0) {
            Descriptors.close(second);
        }
        return second == -Errno.ENXIO;
    }

    @Override
    public void requireUnused() throws DiskException {
        DeviceUsers.requireNone(node());
    }

    @Override
    public void close() {
        // Once the ring is closed, such a minor is free, and its nodes may be someone else's.
        if (isBeingRemoved()) {
            driver.removeNodes(minor);
        }
        ring.close();
        pollArguments.close();
        Descriptors.close(fd);
    }
}
