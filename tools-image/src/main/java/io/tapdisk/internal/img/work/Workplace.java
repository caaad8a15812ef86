package io.tapdisk.internal.img.work;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.disk.Environment;
import io.tapdisk.internal.disk.OfflineDisk;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.file.Confinement;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.file.GatedStorage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.file.NetworkNames;
import io.tapdisk.internal.image.DiskKey;
import io.tapdisk.internal.img.format.Format;
import io.tapdisk.internal.img.format.Formats;
import io.tapdisk.internal.io.Engines;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.sys.FileStatus;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Where one command opens its images: the drivers, a loop on its own thread, and the rules for what may be opened. */
public final class Workplace implements AutoCloseable {
    private static final String PARENT_NEEDS_TYPE = "so its backing file is opened only if you say which it is";

    private final Drivers drivers;
    private final Optional<Confinement> confinement;
    private final Consumer<String> warnings;
    private Optional<DiskKey> key = Optional.empty();
    private boolean sharing;
    private @Nullable EventLoop loop;

    public Workplace(Optional<Confinement> confinement, Consumer<String> warnings) throws DiskException {
        this.confinement = confinement;
        this.warnings = warnings;
        drivers = Drivers.installed();
    }

    /** Has images read without a lock from now on. */
    public void shareWithWriters() {
        sharing = true;
    }

    /** The key is used for those images that ask for one. */
    public void offer(DiskKey offered) {
        key = Optional.of(offered);
    }

    private EventLoop loop() throws DiskException {
        if (loop == null) {
            loop = new EventLoop(Engines.best());
        }
        return loop;
    }

    /** Returns storage whose files can be the leaves of disks. */
    LinuxStorage storage() throws DiskException {
        return LinuxStorage.on(loop().engine());
    }

    Optional<ImageName> typed(String text, Optional<String> format) throws DiskException {
        return Operand.typed(text, format, drivers);
    }

    /** Takes only {@code TYPE:PATH}. */
    public Operand stated(String text) throws DiskException {
        ImageName name = ImageName.parse(text);
        return Operand.stated(new ImageName(Operand.typeOf(name.type(), drivers), name.location()));
    }

    public Operand identify(String text, Optional<String> format) throws DiskException {
        Optional<ImageName> typed = typed(text, format);
        if (typed.isPresent()) {
            return Operand.stated(typed.get());
        }
        Path path = Path.of(text);
        Operand guess = Operand.guess(path, confined(LinuxStorage.blocking(), path));
        if (guess.name().type().equals(Formats.RAW.type()) && Operand.announcesHeader(path)) {
            warn(text + ": has no header or footer of the format that its name suggests, and is taken as raw");
        }
        return guess;
    }

    void warn(String message) {
        warnings.accept(message);
    }

    private Storage confined(Storage storage, Path named) {
        return confinement.map(folder -> folder.around(storage, Set.of(named))).orElse(storage);
    }

    /** The rule holds as each file is opened, since a running guest can change its header after a first look. */
    private FileStorage gated(FileStorage storage, Operand image, boolean leafIsLocked) {
        return new GatedStorage(storage, (path, wanted) -> {
            boolean isLeaf = FileStatus.isSameFile(path, image.path());
            if (!isLeaf && Files.exists(image.path())) {
                requireMayHaveParent(image);
            }
            return wanted == Access.READ && (sharing || (isLeaf && leafIsLocked)) ? Access.INSPECT : wanted;
        });
    }

    public void requireMayHaveParent(Operand image) throws DiskException {
        if (image.basis() != Operand.Basis.CERTAIN && confinement.isEmpty()) {
            throw image.doubt(PARENT_NEEDS_TYPE);
        }
    }

    /** Makes the refusal that opening the child would. */
    void requireMayBeParent(Operand parent) throws DiskException {
        if (confinement.isPresent()) {
            confinement.get().requireLocal(parent.name());
        }
    }

    /** Returns the name as it holds in any working folder. */
    ImageName absolute(Operand image) throws DiskException {
        return drivers.absolute(image.name());
    }

    /** Returns blocking storage for the image and its ancestors. */
    public Storage reach(Operand image) {
        return confined(gated(LinuxStorage.blocking(), image, false), image.path());
    }

    /** Opens the image's own file, for the blocking calls. */
    public ImageFile openFile(Operand image, Access access) throws DiskException {
        return admitted(image, access, () -> reach(image).open(image.path(), access));
    }

    public OfflineDisk read(Operand image) throws DiskException {
        return read(image, Optional.empty(), false);
    }

    /** With {@code leafIsLocked}, the caller holds a writer's lock on the image. */
    OfflineDisk read(Operand image, Optional<Driver> variant, boolean leafIsLocked) throws DiskException {
        Drivers used = variant.map(drivers::with).orElse(drivers);
        ImageName name = new ImageName(
                variant.map(Driver::type).orElse(image.name().type()),
                image.name().location());
        return admitted(
                image,
                Access.READ,
                () -> keyed(used, with -> OfflineDisk.open(name, true, environment(image, with, leafIsLocked))));
    }

    public OfflineDisk write(Operand image) throws DiskException {
        return admitted(
                image,
                Access.WRITE,
                () -> keyed(drivers, with -> OfflineDisk.open(image.name(), false, environment(image, with, false))));
    }

    OfflineDisk writeNew(Format format, ImageFile file) throws DiskException {
        return keyed(
                drivers,
                with -> OfflineDisk.inNewFile(
                        format.type(), file, new Environment(loop(), storage(), with, Optional.empty(), confinement)));
    }

    private Environment environment(Operand image, Drivers with, boolean leafIsLocked) throws DiskException {
        Drivers allowed = with;
        if (image.basis() != Operand.Basis.CERTAIN) {
            for (String type : NetworkNames.TYPES) {
                allowed = allowed.with(new Unreachable(type, image));
            }
        }
        return new Environment(loop(), gated(storage(), image, leafIsLocked), allowed, Optional.empty(), confinement);
    }

    /** Stands in for a network driver, which no gate on the storage would stop. */
    private record Unreachable(String type, Operand child) implements Driver {
        @Override
        public Image open(String location, Host host) throws DiskException {
            throw child.doubt(PARENT_NEEDS_TYPE);
        }
    }

    private interface Opening {
        OfflineDisk with(Drivers drivers) throws DiskException;
    }

    private OfflineDisk keyed(Drivers plain, Opening opening) throws DiskException {
        try {
            return opening.with(plain);
        } catch (DiskException e) {
            if (e.errno() != Errno.ENOKEY || key.isEmpty()) {
                throw e;
            }
            return opening.with(plain.withKey(key.get()));
        }
    }

    /** Makes the refusals that come before a lock. */
    private <T> T admitted(Operand image, Access access, Steps.Question<T> opening) throws DiskException {
        if (access != Access.INSPECT) {
            image.requireUsable();
        }
        if (access == Access.WRITE) {
            AwaitingDisks.requireWritable(image.path());
        } else if (access == Access.READ && !sharing) {
            AwaitingDisks.requireFitForParent(image.path());
        }
        return opening.ask();
    }

    @Override
    public void close() {
        if (loop != null) {
            loop.close();
        }
    }
}
