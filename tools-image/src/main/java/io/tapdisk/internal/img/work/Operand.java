package io.tapdisk.internal.img.work;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.file.NetworkNames;
import io.tapdisk.internal.image.KnownFormats;
import io.tapdisk.internal.img.format.Format;
import io.tapdisk.internal.img.format.Formats;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.Collectors;

/** An image that a user has named, and how far its type can be believed. */
public record Operand(ImageName name, Operand.Basis basis) {
    private static final List<String> FOREIGN = List.of("vhdx", "vmdk", "vdi", "qed", "parallels", "luks");

    /** A guest can give its raw disk any content, but not another name. */
    public enum Basis {
        /** The user has said so, or the file's name agrees with its content, or the content is raw. */
        CERTAIN,
        /** Only the content says so. The image may lead to no other file. */
        CONTENT,
        /** The content says so, of a block device or a file that is named as raw. It may only be described. */
        SUSPECT
    }

    public static Operand stated(ImageName name) {
        return new Operand(name, Basis.CERTAIN);
    }

    /** Returns the driver's name for one of ours or QEMU's. */
    static String typeOf(String word, Drivers drivers) throws DiskException {
        String type = Formats.named(word).map(Format::type).orElse(word);
        if (drivers.has(type)) {
            return type;
        }
        String names = Formats.ALL.stream().map(Format::name).collect(Collectors.joining(", "));
        throw new DiskException(
                Errno.EINVAL,
                (FOREIGN.contains(word)
                                ? "the format " + word.toUpperCase(Locale.ROOT) + " is not supported"
                                : "unknown format '" + word + "'")
                        + "; the formats are " + names);
    }

    /** Returns nothing unless an option or a {@code TYPE:} gives the type. A file of the whole name comes first. */
    static Optional<ImageName> typed(String text, Optional<String> format, Drivers drivers) throws DiskException {
        Optional<String> type = format.isPresent() ? Optional.of(typeOf(format.get(), drivers)) : Optional.empty();
        String prefix =
                NetworkNames.parse(text).map(ImageName::type).orElse(text.substring(0, Math.max(0, text.indexOf(':'))));
        if ((!drivers.has(prefix) && Formats.named(prefix).isEmpty()) || Files.exists(Path.of(text))) {
            return type.map(given -> new ImageName(given, text));
        }
        ImageName name =
                new ImageName(typeOf(prefix, drivers), ImageName.parse(text).location());
        // To QEMU, what a store such as a server holds is raw.
        String expected = Formats.named(prefix).orElse(Formats.RAW).type();
        if (type.isPresent() && !type.get().equals(name.type()) && !type.get().equals(expected)) {
            throw new DiskException(
                    Errno.EINVAL, NetworkNames.withoutKeys(text) + ": is not of the format " + format.orElseThrow());
        }
        return Optional.of(name);
    }

    static Operand guess(Path path, Storage storage) throws DiskException {
        try (ImageFile file = storage.open(path, Access.INSPECT)) {
            Format format = claimedBy(file);
            Basis basis;
            if (format.equals(Formats.RAW) || announces(path, format)) {
                basis = Basis.CERTAIN;
            } else {
                basis = file.isBlockDevice() || announces(path, Formats.RAW) ? Basis.SUSPECT : Basis.CONTENT;
            }
            return new Operand(new ImageName(format.type(), path.toString()), basis);
        }
    }

    /** Returns true if a file of this name is expected to be no raw disk. */
    static boolean announcesHeader(Path path) {
        return Formats.ALL.stream().anyMatch(format -> !format.equals(Formats.RAW) && announces(path, format));
    }

    private static boolean announces(Path path, Format format) {
        return format.extensions().stream().anyMatch(path.toString().toLowerCase(Locale.ROOT)::endsWith);
    }

    private static Format claimedBy(ImageFile file) throws DiskException {
        ByteBuffer head = file.readNow(0, Image.SECTOR_BYTES);
        ByteBuffer tail = file.readNow(Math.max(0, Footers.trailerPosition(file)), Footer.BYTES);
        Optional<Format> qcow = KnownFormats.qcowType(head).flatMap(Formats::named);
        // A fixed VHD starts with its guest's bytes, and a qcow may end with its guest's.
        if (qcow.isPresent() && !(isFooter(tail) && announces(file.path(), Formats.VHD))) {
            return qcow.get();
        } else if (isFooter(head) || isFooter(tail)) {
            return Formats.VHD;
        }
        Optional<String> foreign = KnownFormats.describe(head);
        if (foreign.isPresent()) {
            throw new DiskException(
                    Errno.EOPNOTSUPP,
                    file.path() + ": is " + foreign.get()
                            + ", which is not supported (if it is a raw disk, give -f raw)");
        }
        return Formats.RAW;
    }

    private static boolean isFooter(ByteBuffer sector) {
        return Fields.hasText(sector, Footer.COOKIE, Footer.NORMAL_COOKIE)
                || Fields.hasText(sector, Footer.COOKIE, Footer.POISON_COOKIE);
    }

    public boolean isNetwork() {
        return NetworkNames.isNetwork(name);
    }

    /** For a disk on a server, this keeps the type, so that no file is taken for it. */
    public Path path() {
        return Path.of(isNetwork() ? name.toString() : name.location());
    }

    /** Returns nothing for a driver that is none of the formats. */
    public Optional<Format> format() {
        return Formats.named(name.type());
    }

    public String formatName() {
        return format().map(Format::name).orElse(isNetwork() ? Formats.RAW.name() : name.type());
    }

    public void requireUsable() throws DiskException {
        if (basis == Basis.SUSPECT) {
            throw doubt("so say which it is");
        }
    }

    DiskException doubt(String consequence) {
        return new DiskException(
                Errno.EPERM,
                path() + ": looks like " + name.type() + ", but a guest could have written that into a raw disk, "
                        + consequence + ": " + name + " or raw:" + path());
    }

    /** Returns a layer's location as short as this image's was typed. */
    public String show(ImageName layer) {
        if (NetworkNames.isNetwork(layer)) {
            return NetworkNames.forQemu(layer);
        }
        String folder = Path.of("").toAbsolutePath() + "/";
        return !path().isAbsolute() && layer.location().startsWith(folder)
                ? layer.location().substring(folder.length())
                : layer.location();
    }
}
