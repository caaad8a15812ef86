package io.tapdisk.internal.qcow.format;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.NetworkNames;
import io.tapdisk.internal.image.KnownFormats;
import java.nio.ByteBuffer;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;

/** A backing file as its child records it. Other programs' version 1 files, and old qcow2 files, record no format. */
public record Backing(String name, Optional<String> format) {
    private static final Map<String, String> TYPES = Map.of(
            "raw",
            "aio",
            "file",
            "aio",
            "host_device",
            "aio",
            "qcow",
            "qcow",
            "qcow2",
            "qcow2",
            "vpc",
            "vhd",
            "vhd",
            "vhd");

    /** Returns the record of a parent of one of our types, with QEMU's name for its format. */
    public static Backing of(String name, String type) throws DiskException {
        String format = switch (type) {
            case "aio", "raw" -> "raw";
            case "vhd", "vpc" -> "vpc";
            case "qcow", "qcow2" -> type;
            default ->
                throw new DiskException(
                        Errno.EOPNOTSUPP, name + ": an image of type " + type + " cannot be a backing file");
        };
        if (name.isEmpty() || name.getBytes(UTF_8).length > Fields.MAX_NAME_BYTES) {
            throw new DiskException(
                    Errno.ENAMETOOLONG,
                    name + ": a backing file's name must have 1 to " + Fields.MAX_NAME_BYTES + " bytes");
        }
        return new Backing(name, Optional.of(format));
    }

    /**
     * Returns the link that a child should have. It is relative within one folder, or if {@code staysRelative}; but not in
     * version 1, since Xen resolves it against its working folder.
     */
    public static Backing linking(Path child, int version, boolean staysRelative, ImageName parent, Storage storage)
            throws DiskException {
        if (NetworkNames.isNetwork(parent)) {
            return of(NetworkNames.forQemu(parent), "raw");
        }
        Path path = inRealFolder(Path.of(parent.location()), storage);
        Path named = inRealFolder(child, storage);
        Path relative = Objects.requireNonNull(named.getParent()).relativize(path);
        // A child that is reached through a link has other names, in other folders.
        boolean isLink =
                storage.locate(child).filter(real -> !real.equals(named)).isPresent();
        // QEMU takes what precedes a colon for a protocol.
        boolean isRelative = version > 1
                && !isLink
                && (staysRelative || relative.getNameCount() == 1)
                && !relative.toString().contains(":");
        String type = parent.type();
        if (type.equals("qcow")) {
            try (ImageFile file = storage.open(path, Access.INSPECT)) {
                type = QcowFile.read(file) instanceof Qcow2File ? "qcow2" : type;
            }
        }
        return of((isRelative ? relative : path).toString(), type);
    }

    private static Path inRealFolder(Path file, Storage storage) {
        Path folder = Objects.requireNonNull(file.toAbsolutePath().getParent());
        return storage.locate(folder).orElse(folder).resolve(file.getFileName());
    }

    /** Returns where the file should be. A relative name starts at the child's folder. */
    public Path pathFrom(Path child) throws DiskException {
        try {
            return child.resolveSibling(name);
        } catch (InvalidPathException e) {
            throw new DiskException(Errno.EINVAL, child + ": the backing file's name is not a valid path");
        }
    }

    /** Finds the file and its type, for a child whose disk has {@code size} bytes. */
    public ImageName resolve(Path child, long size, Storage storage) throws DiskException {
        Optional<ImageName> served = NetworkNames.parse(name);
        if (served.isPresent()) {
            requireRaw(child, served.get());
            return served.get();
        }
        Path path = pathFrom(child);
        if (storage.locate(path).isEmpty()) {
            Path fromTarget = pathFrom(storage.locate(child).orElse(child));
            if (storage.locate(fromTarget).isEmpty()) {
                throw new DiskException(
                        Errno.ENOENT, child + ": missing backing file " + NetworkNames.withoutKeys(path.toString()));
            }
            path = fromTarget;
        }
        String type = format.isPresent() ? TYPES.get(format.get()) : guessType(child, size, path, storage);
        if (type == null) {
            throw new DiskException(
                    Errno.EOPNOTSUPP,
                    child + ": its backing file " + name + " has the format "
                            + format.orElseThrow().toUpperCase(Locale.ROOT) + ", which is not supported");
        }
        return new ImageName(type, path.toString());
    }

    /** QEMU can also read an image file through a server, and guesses whether to if no format is recorded. */
    private void requireRaw(Path child, ImageName served) throws DiskException {
        if (format.filter(recorded -> recorded.equals("raw") || recorded.equals(served.type()))
                .isEmpty()) {
            throw new DiskException(
                    Errno.EOPNOTSUPP,
                    child + ": its backing file " + shownName()
                            + " is on a server, so its format must be recorded as raw"
                            + format.map(recorded -> ", not as " + recorded).orElse(""));
        }
    }

    /**
     * A guest can write any header into a raw disk, but cannot change the file's length. So a signature is believed only in
     * a file that is not as long as the disk.
     */
    private static String guessType(Path child, long size, Path path, Storage storage) throws DiskException {
        try (ImageFile file = storage.open(path, Access.INSPECT)) {
            ByteBuffer head = file.readNow(0, Image.SECTOR_BYTES);
            Optional<String> looks =
                    KnownFormats.describe(head).or(() -> Optional.of("a VHD").filter(_ -> startsAsVhd(head)));
            boolean isQcow = head.getInt(0) == QcowFile.MAGIC;
            boolean isAsLongAsDisk = Math.abs(file.size() - size) < Image.SECTOR_BYTES;
            if (looks.isEmpty() || (isAsLongAsDisk && !isQcow)) {
                return "aio";
            } else if (isQcow && !isAsLongAsDisk) {
                return "qcow";
            }
            throw new DiskException(
                    Errno.EINVAL,
                    child + ": does not record the format of its backing file " + path + ", which looks like "
                            + looks.get() + " but could be a raw disk");
        }
    }

    static boolean startsAsVhd(ByteBuffer head) {
        return Fields.text(head, 0, Long.BYTES).equals("conectix");
    }

    public String shownName() {
        return NetworkNames.withoutKeys(name);
    }

    public byte[] nameBytes() {
        return name.getBytes(UTF_8);
    }
}
