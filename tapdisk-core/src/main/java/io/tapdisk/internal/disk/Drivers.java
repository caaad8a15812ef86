package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.file.SharedParents;
import io.tapdisk.internal.image.ChildMaker;
import io.tapdisk.internal.image.DiskKey;
import io.tapdisk.internal.image.EncryptingDriver;
import java.util.Map;
import java.util.Optional;
import java.util.ServiceConfigurationError;
import java.util.ServiceLoader;
import java.util.TreeMap;
import java.util.stream.Stream;

/** The drivers that a process can open images with. */
public final class Drivers {
    private final Map<String, Driver> byType = new TreeMap<>();
    private final boolean keyed;
    private final Optional<SharedParents> parents;

    public Drivers(Iterable<? extends Driver> drivers) {
        this(drivers, false, Optional.empty());
    }

    private Drivers(Iterable<? extends Driver> drivers, boolean keyed, Optional<SharedParents> parents) {
        this.keyed = keyed;
        this.parents = parents;
        // The first on the class path wins, so an added jar cannot displace a built-in driver.
        drivers.forEach(driver -> byType.putIfAbsent(driver.type(), driver));
    }

    public static Drivers installed() throws DiskException {
        try {
            return new Drivers(ServiceLoader.load(Driver.class));
        } catch (ServiceConfigurationError | LinkageError e) {
            throw new DiskException(Errno.EINVAL, "cannot load a driver: " + e.getMessage());
        }
    }

    /** Returns the drivers for a disk that is encrypted with this key. */
    public Drivers withKey(DiskKey key) {
        return new Drivers(
                byType.values().stream()
                        .map(driver -> driver instanceof EncryptingDriver able ? able.withKey(key) : driver)
                        .toList(),
                true,
                parents);
    }

    /** Returns drivers whose disk shares the files that it only reads. */
    public Drivers sharing(SharedParents shared) {
        return new Drivers(byType.values(), keyed, Optional.of(shared));
    }

    Optional<SharedParents> parents() {
        return parents;
    }

    /** Returns true if there is a key, and what is written to the image would be stored in the clear all the same. */
    boolean leavesKeyUnused(Image image) {
        return keyed
                && byType.values().stream()
                        .noneMatch(driver -> driver instanceof EncryptingDriver able && able.encrypts(image));
    }

    /** Returns the name in the form that is listed and reopened, whatever the working folder is by then. */
    public ImageName absolute(ImageName name) throws DiskException {
        return new ImageName(name.type(), find(name).absolute(name.location()));
    }

    /** Returns these drivers with one replaced. */
    public Drivers with(Driver replacement) {
        return new Drivers(
                Stream.concat(Stream.of(replacement), byType.values().stream()).toList(), keyed, parents);
    }

    public boolean has(String type) {
        return byType.containsKey(type);
    }

    /** Returns a driver that is a {@link ChildMaker} for such a parent: the parent's own, if that can be. */
    Driver forChildOf(ImageName parent) throws DiskException {
        return Stream.concat(Stream.of(find(parent)), byType.values().stream())
                .filter(driver -> driver instanceof ChildMaker maker && maker.canHaveParentOfType(parent.type()))
                .findFirst()
                .orElseThrow(() -> new DiskException(
                        Errno.EOPNOTSUPP,
                        parent + ": cannot take a snapshot: no format can name an image of type " + parent.type()
                                + " as its parent"));
    }

    Driver find(ImageName name) throws DiskException {
        Driver driver = byType.get(name.type());
        if (driver == null) {
            throw unknown(name);
        }
        return driver;
    }

    public DiskException unknown(ImageName name) {
        return new DiskException(
                Errno.EINVAL,
                name + ": unknown type '" + name.type() + "'; the types are " + String.join(", ", byType.keySet()));
    }
}
