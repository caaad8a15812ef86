package io.tapdisk.internal.img.work;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.file.NetworkNames;
import io.tapdisk.internal.image.Erasure;
import io.tapdisk.internal.img.format.Blank;
import io.tapdisk.internal.img.format.Format;
import io.tapdisk.internal.img.format.Formats;
import io.tapdisk.internal.img.format.Recipe;
import io.tapdisk.internal.img.format.Settings;
import io.tapdisk.internal.sys.FileStatus;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.OptionalLong;

/** An image that is to be made. A file is replaced only once the new one is whole and durable. */
public final class NewImage {
    private final Workplace workplace;
    private final Path target;
    private final Format format;
    private final Settings settings;
    private Optional<Recipe.Backing> backing = Optional.empty();
    private OptionalLong sizeOfBacking = OptionalLong.empty();

    public NewImage(Workplace workplace, Path target, Format format, Settings settings) {
        this.workplace = workplace;
        this.target = target;
        this.format = format;
        this.settings = settings;
    }

    /** As with {@code qemu-img}, an image is raw unless another format is asked for. */
    public static NewImage named(Workplace workplace, String text, Optional<String> format, Settings settings)
            throws DiskException {
        ImageName name = workplace.typed(text, format).orElse(new ImageName(Formats.RAW.type(), text));
        if (name.location().isEmpty() || name.location().endsWith("/")) {
            throw new DiskException(Errno.EINVAL, "'" + text + "': is not the name of a file");
        }
        Format known = Formats.named(name.type())
                .orElseThrow(() -> new DiskException(
                        Errno.EOPNOTSUPP, name + ": an image of this type cannot be made; convert -n fills one"));
        return new NewImage(workplace, Path.of(name.location()), known, settings);
    }

    public Path target() {
        return target;
    }

    public Format format() {
        return format;
    }

    public Optional<Recipe.Backing> backing() {
        return backing;
    }

    public OptionalLong sizeOfBacking() {
        return sizeOfBacking;
    }

    /** A relative {@code name} counts from the new image's folder. If {@code unseen}, the file need not be there. */
    public void backWith(String text, Optional<String> option, boolean unseen) throws DiskException {
        Optional<ImageName> typed = workplace.typed(text, option);
        if (typed.filter(NetworkNames::isNetwork).isPresent()) {
            backWithServer(Operand.stated(typed.get()), unseen);
            return;
        }
        String name = typed.map(ImageName::location).orElse(text);
        Optional<String> formatOfBacking = typed.map(ImageName::type);
        Path path = target.resolveSibling(name);
        if (unseen && formatOfBacking.isEmpty()) {
            throw new DiskException(
                    Errno.EINVAL, target + ": with -u, the backing file's format must be given with -F");
        }
        Operand parent = workplace.identify(path.toAbsolutePath().toString(), formatOfBacking);
        if (parent.basis() != Operand.Basis.CERTAIN) {
            throw new DiskException(
                    Errno.EPERM,
                    path + ": looks like " + parent.formatName()
                            + ", but its name does not say so; give its format with -F");
        }
        Format known = parent.format()
                .orElseThrow(() -> new DiskException(Errno.EINVAL, parent.name() + ": cannot be a backing file"));
        boolean overwritten = FileStatus.isSameFile(path, target)
                || path.toAbsolutePath()
                        .normalize()
                        .equals(target.toAbsolutePath().normalize());
        if (!unseen) {
            Lineage lineage = Lineage.of(parent, workplace).requireWhole();
            overwritten |= lineage.includes(target);
            sizeOfBacking = OptionalLong.of(lineage.leaf().size());
            known = Formats.named(lineage.leaf().format()).orElseThrow();
        }
        if (overwritten) {
            throw new DiskException(
                    Errno.EINVAL, target + ": the image would overwrite its own backing file or an ancestor");
        }
        // QEMU would take what precedes the colon for a protocol.
        boolean ambiguous = name.matches("(?s)[^/]*:.*") && Files.exists(path);
        backing = Optional.of(new Recipe.Backing(ambiguous ? "./" + name : name, parent.path(), known));
    }

    private void backWithServer(Operand parent, boolean unseen) throws DiskException {
        String name = NetworkNames.forQemu(workplace.absolute(parent));
        if (!format.equals(Formats.QCOW2)) {
            throw new DiskException(
                    Errno.EINVAL, target + ": only a qcow2 image can have " + name + " as its backing file");
        }
        if (!unseen) {
            sizeOfBacking = OptionalLong.of(Lineage.of(parent, workplace).leaf().size());
        } else if (name.matches("rbd:.*:(key=)?\\.\\.\\.(:.*)?")) {
            // The driver has cut out what it would refuse, and the rest is not the name that was given.
            throw new DiskException(Errno.EINVAL, name + ": the options are :conf=, :id=, :keyring= and :mon_host=");
        }
        backing = Optional.of(new Recipe.Backing(name, parent.path(), Formats.RAW));
    }

    Blank plan(long size) throws DiskException {
        settings.requireKnownTo(format);
        return format.plan(new Recipe(target, size, backing, settings), LinuxStorage.blocking());
    }

    /** Makes it empty. */
    public void create(long size) throws DiskException {
        Blank blank = plan(size);
        write(LinuxStorage.blocking(), file -> {
            blank.content().writeTo(file);
            if (blank.flat() && file.isBlockDevice()) {
                Erasure.eraseNow(file, 0, size);
            }
        });
    }

    void write(Storage storage, Storage.Content content) throws DiskException {
        AwaitingDisks.requireWritable(target);
        storage.create(target, content);
        if (format.equals(Formats.RAW) && Operand.announcesHeader(target)) {
            // Under such a name, a header that a guest has written would be believed.
            workplace.warn(
                    target + ": is raw, though its name suggests another format; rename it, or always give -f raw");
        }
    }
}
