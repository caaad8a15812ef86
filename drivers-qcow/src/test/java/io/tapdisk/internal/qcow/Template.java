package io.tapdisk.internal.qcow;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.disk.Environment;
import io.tapdisk.internal.disk.Merge;
import io.tapdisk.internal.disk.MergePlan;
import io.tapdisk.internal.disk.Pace;
import io.tapdisk.internal.file.Confinement;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.file.SharedParents;
import io.tapdisk.internal.image.ChildMaker;
import io.tapdisk.internal.io.Engines;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.qcow.edit.NewQcow1;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.SimulatedStorage;
import java.nio.file.Path;
import java.util.Optional;
import java.util.Random;

/** A parent of one type and its clones, in one process's way. Writes of whole clusters leave the parent's content out of a clone. */
record Template(String type, Path folder, SharedParents parents) {
    static final int CLUSTER = 4096;
    static final int SIZE = 256 << 10;

    ImageName name(String file) {
        return new ImageName(type, folder.resolve(file).toString());
    }

    ImageName cloneNamed(String file) {
        return new ImageName(
                type.equals("aio") ? "vhd" : type, folder.resolve(file).toString());
    }

    static byte[] noise(long seed, int length) {
        byte[] bytes = new byte[length];
        new Random(seed).nextBytes(bytes);
        return bytes;
    }

    void createEmpty(Storage storage, String file) throws DiskException {
        storage.create(
                folder.resolve(file),
                switch (type) {
                    case "aio" -> created -> created.writeNow(0, new byte[SIZE]);
                    case "vhd" -> new NewVhd(SIZE, SIZE, 64 << 10, Optional.empty(), Optional.empty());
                    case "qcow" -> new NewQcow1(SIZE, Optional.empty(), false);
                    default -> Images.plain(SIZE, Optional.empty(), 3, CLUSTER);
                });
    }

    void createClones(Storage storage, ImageName parent, String... files) throws DiskException {
        for (String file : files) {
            Driver driver = Images.drivers(CLUSTER).stream()
                    .filter(candidate ->
                            candidate.type().equals(cloneNamed(file).type()))
                    .findFirst()
                    .orElseThrow();
            ((ChildMaker) driver).createChild(folder.resolve(file), parent, SIZE, 0, storage);
        }
    }

    Drivers drivers() {
        return new Drivers(Images.drivers(16 << 10)).sharing(parents);
    }

    DiskClient open(SimulatedStorage storage, ImageName image) throws DiskException {
        return DiskClient.of(
                Disk.open(image, false, new Environment(new EventLoop(storage.engine()), storage, drivers())));
    }

    DiskClient open(ImageName image) throws DiskException {
        return open(image, drivers(), Optional.empty());
    }

    static DiskClient open(ImageName image, Drivers drivers, Optional<Confinement> confinement) throws DiskException {
        EventLoop loop = new EventLoop(Engines.best());
        try {
            return DiskClient.of(Disk.open(
                    image,
                    false,
                    new Environment(loop, LinuxStorage.on(loop.engine()), drivers, Optional.empty(), confinement)));
        } catch (DiskException e) {
            loop.close();
            throw e;
        }
    }

    /** Makes a real parent with this content, and empty clones of it. */
    void create(String parent, byte[] content, String... clones) throws DiskException {
        createEmpty(LinuxStorage.blocking(), parent);
        overwrite(parent, content);
        createClones(LinuxStorage.blocking(), name(parent), clones);
    }

    void overwrite(String parent, byte[] content) throws DiskException {
        try (DiskClient writer = open(name(parent))) {
            writer.write(0, content);
        }
    }

    static Merge merge(DiskClient client) throws DiskException {
        return Merge.start(
                client.disk(), MergePlan.of(client.disk(), Optional.empty(), Optional.empty(), true, Pace.FULL));
    }

    static long hits(DiskClient client) {
        return client.disk().layers().stream()
                .mapToLong(layer -> layer.cacheHits().get())
                .sum();
    }
}
