package io.tapdisk.internal.blktap;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.frontend.DeviceUsers;
import io.tapdisk.internal.frontend.KernelMinors;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.util.NumberedFiles;
import io.tapdisk.internal.util.Patience;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The loaded driver: its control node, its minors, and its folders in sysfs. */
record KernelDriver(String miscName, int controlMinor) implements KernelMinors {
    private static final Path NODES = Path.of("/dev/xen/blktap-2");
    private static final Path CLASS = Path.of("/sys/class/blktap2");
    private static final Pattern MISC_ENTRY = Pattern.compile("(?m)^ *(\\d+) (blktap[-/]control)$");
    private static final int MISC_MAJOR = 10;
    private static final Duration RELEASE_PATIENCE = Duration.ofSeconds(5);

    static Optional<KernelDriver> loaded() {
        Matcher entry = MISC_ENTRY.matcher(readProc("misc"));
        return entry.find()
                ? Optional.of(new KernelDriver(entry.group(2), Integer.parseInt(entry.group(1))))
                : Optional.empty();
    }

    private static String readProc(String name) {
        try {
            return Files.readString(Path.of("/proc", name));
        } catch (IOException noProc) {
            return "";
        }
    }

    private static int majorOf(String name) throws DiskException {
        Matcher entry = Pattern.compile("(?m)^ *(\\d+) " + name + "$").matcher(readProc("devices"));
        if (!entry.find()) {
            throw new DiskException(Errno.ENODEV, "/proc/devices does not list " + name);
        }
        return Integer.parseInt(entry.group(1));
    }

    private boolean isXenServers() {
        return miscName.contains("/");
    }

    private String folderPrefix() {
        return isXenServers() ? "blktap!blktap" : "blktap";
    }

    Path attribute(int minor, String name) {
        return CLASS.resolve(folderPrefix() + minor).resolve(name);
    }

    Generation generation(int minor) {
        if (isXenServers()) {
            return Generation.XENSERVER;
        } else if (Files.notExists(attribute(minor, "task"))) {
            return Generation.XEN_2009;
        }
        return Files.exists(attribute(minor, "pause")) ? Generation.OPENXT : Generation.DKMS;
    }

    /** Returns a descriptor, for the caller to close. */
    int openControl() throws DiskException {
        Path control = NODES.resolve("control");
        DeviceNodes.ensure(control, DeviceNodes.Kind.CHARACTER, MISC_MAJOR, controlMinor);
        return Descriptors.open(control, Descriptors.O_RDONLY);
    }

    private long control(int number, long argument) throws DiskException {
        int fd = openControl();
        try {
            return Syscall.IOCTL.call(fd, number, argument);
        } finally {
            Descriptors.close(fd);
        }
    }

    @Override
    public int allocate() throws DiskException {
        int minor;
        try (Arena arena = Arena.ofConfined()) {
            long handle = arena.allocate(Abi.HANDLE_BYTES, Integer.BYTES).address();
            Syscall.check(control(Abi.IOCTL_ALLOC_TAP, handle), "blktap2: cannot allocate a minor");
            minor = Memory.getInt(handle + Abi.HANDLE_MINOR);
        }
        try {
            makeNodes(minor);
            return minor;
        } catch (DiskException e) {
            free(minor);
            throw e;
        }
    }

    void makeNodes(int minor) throws DiskException {
        DeviceNodes.ensure(ringNode(minor), DeviceNodes.Kind.CHARACTER, majorOf("blktap2"), minor);
        makeNode(minor, node(minor));
    }

    void removeNodes(int minor) {
        ringNode(minor).toFile().delete();
        node(minor).toFile().delete();
    }

    @Override
    public void makeNode(int minor, Path node) throws DiskException {
        DeviceNodes.ensure(node, DeviceNodes.Kind.BLOCK, major(), minor);
    }

    /** The kernel lets go of a closed ring, and OpenXT's driver of a freed minor, a moment later. */
    @Override
    public void free(int minor) throws DiskException {
        DeviceUsers.requireNone(node(minor));
        int fd = openControl();
        try {
            Syscall.check(
                    Patience.whileBusy(RELEASE_PATIENCE, () -> Syscall.IOCTL.call(fd, Abi.IOCTL_FREE_TAP, minor)),
                    "blktap2: cannot free minor " + minor);
        } finally {
            Descriptors.close(fd);
        }
        removeNodes(minor);
        Patience.await(RELEASE_PATIENCE, () -> Files.notExists(attribute(minor, "name")));
    }

    @Override
    public List<Integer> allocated() throws DiskException {
        return NumberedFiles.in(CLASS, folderPrefix());
    }

    Path ringNode(int minor) {
        return NODES.resolve("blktap" + minor);
    }

    @Override
    public Path node(int minor) {
        return NODES.resolve("tapdev" + minor);
    }

    @Override
    public int major() throws DiskException {
        return majorOf("tapdev");
    }
}
