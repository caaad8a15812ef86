package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.disk.Conditions;
import io.tapdisk.internal.disk.Keeper;
import io.tapdisk.internal.disk.Limits;
import io.tapdisk.internal.file.Confinement;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.internal.image.DiskKey;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.ControlFolder;
import io.tapdisk.internal.util.NumberedFiles;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.stream.Stream;

/**
 * What a successor needs to take over a device whose daemon was killed. It lies in the control folder, beside the
 * leaf's {@link KeptMemory}.
 */
public final class RecoveryRecord implements Keeper {
    private static final String PREFIX = "disk-";
    private static final String FORMAT = "1";

    private final int minor;
    private final Path file;
    private final KeptMemory memory;
    private volatile Fields fields;
    private boolean deleted;

    private RecoveryRecord(int minor, Path file, Fields fields) {
        this.minor = minor;
        this.file = file;
        this.fields = fields;
        memory = new KeptMemory(file);
    }

    private static Path folder() throws DiskException {
        return ControlFolder.path().resolve("recovery");
    }

    /** Nothing is written until the disk has been opened. */
    public static RecoveryRecord begin(int minor, Frontend frontend, boolean readOnly, Conditions conditions)
            throws DiskException {
        Fields fields = new Fields()
                .with("timeout", conditions.requestTimeout().toSeconds())
                .with("confine", conditions.confinement().map(Confinement::folder))
                .with("format", FORMAT)
                .with("frontend", frontend.name())
                .with("token", new Random().nextInt(1, Integer.MAX_VALUE))
                .with("readonly", readOnly);
        return new RecoveryRecord(minor, ControlFolder.create(folder()).resolve(PREFIX + minor), fields);
    }

    static boolean exists(int minor) throws DiskException {
        return Files.exists(folder().resolve(PREFIX + minor));
    }

    /** Returns the minors that have a record, whether or not their daemons are alive. */
    static List<Integer> minors() throws DiskException {
        return NumberedFiles.in(folder(), PREFIX);
    }

    public static RecoveryRecord of(int minor) throws DiskException {
        RecoveryRecord record = read(minor);
        if (!record.hasKnownFormat()) {
            throw record.unknownFormat();
        }
        return record;
    }

    /** Nothing in the result has a meaning unless it {@link #hasKnownFormat}. */
    static RecoveryRecord read(int minor) throws DiskException {
        Path file = folder().resolve(PREFIX + minor);
        try {
            return new RecoveryRecord(minor, file, Fields.decode(Files.readString(file)));
        } catch (IOException e) {
            throw DiskException.of(e, "minor " + minor + " has nothing to recover");
        }
    }

    boolean hasKnownFormat() {
        return fields.text("format").equals(FORMAT);
    }

    DiskException unknownFormat() {
        return new DiskException(
                Errno.EPROTO,
                file + ": a disk awaits recovery, but its record has format "
                        + fields.optional("format").orElse("none") + ", and this version reads only format " + FORMAT
                        + "; run tap-ctl recover of the version that served it");
    }

    public int minor() {
        return minor;
    }

    /** Returns the daemon that served the disk last. */
    public long pid() throws DiskException {
        return fields.number("pid");
    }

    public Frontend frontend() throws DiskException {
        return Frontends.named(fields.text("frontend"));
    }

    public int token() throws DiskException {
        return (int) fields.number("token");
    }

    public Optional<Path> device() throws DiskException {
        return frontend().recovery().orElseThrow().device(token());
    }

    public ImageName image() throws DiskException {
        return ImageName.parse(fields.text("image"));
    }

    public Conditions conditions() throws DiskException {
        return new Conditions(
                Duration.ofSeconds(fields.number("timeout")),
                fields.optional("confine").map(Path::of).map(Confinement::new));
    }

    public long size() throws DiskException {
        return fields.number("size");
    }

    public boolean isReadOnly() {
        return fields.flag("readonly");
    }

    public boolean isPaused() {
        return fields.flag("paused");
    }

    public Optional<String> changeLog() {
        return fields.optional("log");
    }

    /** Takes effect when the disk next records itself, which it does before it runs. */
    public synchronized void setChangeLog(Optional<String> path) {
        fields.with("log", path);
    }

    public Optional<String> secondary() {
        return fields.optional("secondary");
    }

    /** Takes effect as {@link #setChangeLog} does. */
    public synchronized void setSecondary(Optional<String> image) {
        fields.with("secondary", image);
    }

    /** Comes before the disk first records itself. The key is not kept: whoever recovers the disk gives it again. */
    public synchronized void setKey(Optional<DiskKey> key) {
        fields.with("fingerprint", key.map(DiskKey::fingerprint));
    }

    public boolean isEncrypted() {
        return fields.optional("fingerprint").isPresent();
    }

    /** A paused disk is recovered without its image, and would otherwise be left with a wrong key for good. */
    public void requireKey(Optional<DiskKey> key) throws DiskException {
        if (!key.map(DiskKey::fingerprint).equals(fields.optional("fingerprint"))) {
            throw new DiskException(
                    Errno.ENOKEY,
                    image().location() + ": cannot recover, because "
                            + (key.isEmpty()
                                    ? "the image is encrypted; give its key to tap-ctl recover -E"
                                    : "that is not its key"));
        }
    }

    /** Returns the identities of the chain's files, leaf first; none for a paused disk. */
    List<String> files() {
        return fields.optional("files")
                .map(text -> List.of(text.split(" ", -1)))
                .orElse(List.of());
    }

    /** Comes before the leaf is opened, which writes to it. Its ancestors are compared once they are open. */
    public void requireSoundLeaf() throws DiskException {
        if (Files.exists(beside("doubt"))) {
            throw new DiskException(Errno.EIO, image().location() + ": cannot recover, because a sync had failed");
        }
        Path leaf = Path.of(image().location());
        if (leaf.isAbsolute()
                && !files().isEmpty()
                && !FileStatus.identityOf(leaf).equals(Optional.of(files().getFirst()))) {
            throw replaced();
        }
    }

    private DiskException replaced() throws DiskException {
        return new DiskException(
                Errno.EINVAL,
                image().location() + ": cannot recover, because it or an ancestor has been removed or replaced");
    }

    private boolean isOn(ImageName leaf) {
        return leaf.toString().equals(fields.text("image"));
    }

    /** Returns the half of the kept memory that the recorded leaf has. */
    private int recordedHalf() throws DiskException {
        return (int) (fields.number("memory") & 1);
    }

    private Path beside(String suffix) {
        return file.resolveSibling(PREFIX + minor + "." + suffix);
    }

    @Override
    public synchronized MemorySegment memoryOf(ImageName leaf, long bytes, Arena arena) throws DiskException {
        if (deleted) {
            return Mapping.anonymous(bytes).ownedBy(arena);
        }
        return isOn(leaf)
                ? memory.map(recordedHalf(), bytes, arena)
                : memory.mapAfresh(recordedHalf() ^ 1, bytes, arena);
    }

    @Override
    public synchronized void record(ImageName leaf, long size, boolean paused, List<String> files)
            throws DiskException {
        if (deleted) {
            return;
        }
        // A merge takes ancestors away, and a kill can come before that is recorded.
        if (isOn(leaf) && !paused && !isPaused() && !files().containsAll(files)) {
            throw replaced();
        }
        // A leaf that has only changed its name goes on with its memory.
        boolean renamed = !files.isEmpty() && files.equals(files());
        int half = recordedHalf();
        if (!renamed && !isOn(leaf)) {
            half ^= 1;
            memory.clearUnlessMapped(half);
        }
        store(Fields.decode(fields.encode())
                .with("memory", half)
                .with("image", leaf)
                .with("files", String.join(" ", files))
                .with("size", size)
                .with("paused", paused)
                .with("pid", ThisProcess.pid()));
    }

    public Limits limits() throws DiskException {
        return LimitFields.amend(Limits.NONE, fields);
    }

    public synchronized void recordLimits(Limits limits) throws DiskException {
        if (!deleted) {
            store(LimitFields.store(limits, Fields.decode(fields.encode())));
        }
    }

    private void store(Fields next) throws DiskException {
        try {
            Descriptors.createPrivate(beside("new"));
            Files.move(Files.writeString(beside("new"), next.encode()), file, StandardCopyOption.ATOMIC_MOVE);
        } catch (IOException e) {
            throw DiskException.of(e, file.toString());
        }
        fields = next;
    }

    @Override
    public synchronized void doubt(boolean doubtful) {
        if (!doubtful) {
            beside("doubt").toFile().delete();
            return;
        }
        int fd = deleted
                ? -Errno.ENOENT
                : Descriptors.tryOpen(beside("doubt"), Descriptors.O_RDWR | Descriptors.O_CREAT);
        if (fd >= 0) {
            Descriptors.close(fd);
        } else {
            delete();
        }
    }

    /** From here on the disk cannot be recovered. */
    public synchronized void delete() {
        deleted = true;
        Stream.of(file, beside("new"), beside("doubt"))
                .forEach(path -> path.toFile().delete());
        memory.delete();
    }
}
