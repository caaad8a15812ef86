package io.tapdisk.internal.qcow;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Request;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.aio.AioDriver;
import io.tapdisk.internal.qcow.edit.Check;
import io.tapdisk.internal.qcow.edit.NewQcow1;
import io.tapdisk.internal.qcow.edit.NewQcow2;
import io.tapdisk.internal.qcow.edit.Packer;
import io.tapdisk.internal.qcow.format.Backing;
import io.tapdisk.internal.qcow.format.Compression;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.vhd.VhdDriver;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import io.tapdisk.testing.crash.Subject;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Random;

/** Makes and opens small images of every shape on simulated storage. */
final class Images {
    static final Path LEAF = Path.of("/leaf");

    private Images() {}

    static List<Driver> drivers(int cacheBytes) {
        QcowDriver.Tuning tuning = new QcowDriver.Tuning(cacheBytes, Runnable::run);
        return List.of(
                new QcowDriver.Version1(tuning), new QcowDriver.Version2(tuning), new VhdDriver(), new AioDriver());
    }

    static ImageName name(String path) {
        return new ImageName("qcow", path);
    }

    static DiskClient open(SimulatedStorage storage, ImageName image) throws DiskException {
        return DiskClient.simulated(
                storage, image.toString(), false, drivers(16 << 10).toArray(Driver[]::new));
    }

    static DiskClient openReadOnly(SimulatedStorage storage, ImageName image) throws DiskException {
        return DiskClient.simulated(
                storage, image.toString(), true, drivers(16 << 10).toArray(Driver[]::new));
    }

    static byte[] read(SimulatedStorage storage, ImageName image) throws DiskException {
        try (DiskClient client = openReadOnly(storage, image)) {
            return client.readAll();
        }
    }

    static byte[] readSnapshot(SimulatedStorage storage, String path, String snapshot) throws DiskException {
        List<Driver> drivers = new ArrayList<>(drivers(16 << 10));
        drivers.add(new QcowDriver.OfSnapshot(new QcowDriver.Tuning(4096, Runnable::run), snapshot));
        try (DiskClient client = DiskClient.simulated(
                storage, QcowDriver.OfSnapshot.TYPE + ":" + path, true, drivers.toArray(Driver[]::new))) {
            return client.readAll();
        }
    }

    static void edit(SimulatedStorage storage, String path, Storage.Content change) throws DiskException {
        try (ImageFile file = storage.open(Path.of(path), Access.WRITE)) {
            change.writeTo(file);
        }
    }

    static QcowFile header(SimulatedStorage storage, String path) throws DiskException {
        return QcowFile.read(storage.open(Path.of(path), Access.INSPECT));
    }

    static Check check(SimulatedStorage storage, String path) throws DiskException {
        try (ImageFile file = storage.open(Path.of(path), Access.INSPECT)) {
            return Check.of(file);
        }
    }

    static void requireClean(SimulatedStorage storage, String path) throws DiskException {
        Check check = check(storage, path);
        assertThat(check.errors().messages()).isEmpty();
        assertThat(check.leaks().messages()).isEmpty();
    }

    static Optional<Backing> backing(Optional<ImageName> parent) throws DiskException {
        return parent.isEmpty()
                ? Optional.empty()
                : Optional.of(Backing.of(parent.get().location(), parent.get().type()));
    }

    static NewQcow2 plain(long size, Optional<ImageName> parent, int version, int clusterBytes) throws DiskException {
        return new NewQcow2(
                size,
                backing(parent),
                version,
                clusterBytes,
                16,
                false,
                false,
                Compression.ZLIB,
                NewQcow2.Preallocation.OFF);
    }

    /** Tiny clusters and wide counts make many tables and refcount blocks, and outgrow the refcount table. */
    static NewQcow2 randomQcow2(long size, Optional<ImageName> parent, int leastRefcountBits, Random random)
            throws DiskException {
        if (random.nextInt(4) == 0) {
            return plain(size, parent, 2, 512 << random.nextInt(4));
        }
        boolean extended = random.nextInt(3) == 0;
        return new NewQcow2(
                size,
                backing(parent),
                3,
                extended ? 16384 << random.nextInt(2) : 512 << random.nextInt(5),
                Math.max(leastRefcountBits, random.nextBoolean() ? 64 : 1 << random.nextInt(6)),
                extended,
                random.nextBoolean(),
                random.nextBoolean() ? Compression.ZLIB : Compression.ZSTD,
                NewQcow2.Preallocation.OFF);
    }

    /** As Xen or as QEMU lays it out, and with the smallest tables, so that there are several. */
    static Storage.Content randomQcow1(long size, Optional<ImageName> parent, Random random) throws DiskException {
        Optional<Backing> backing = backing(parent);
        if (random.nextBoolean()) {
            return new NewQcow1(size, backing, random.nextInt(4) == 0);
        }
        int clusterBits = 9 + random.nextInt(3);
        return file -> {
            byte[] name = backing.map(Backing::nameBytes).orElse(new byte[0]);
            int l1 = 48 + (name.length + 7) / 8 * 8;
            file.writeNow(
                    0,
                    ByteBuffer.allocate(l1 + 512)
                            .putInt(0, QcowFile.MAGIC)
                            .putInt(4, 1)
                            .putLong(8, name.length == 0 ? 0 : 48)
                            .putInt(16, name.length)
                            .putLong(24, size)
                            .put(32, (byte) clusterBits)
                            .put(33, (byte) 6)
                            .putLong(40, l1)
                            .put(48, name)
                            .array());
        };
    }

    /** Gives a random half of an empty image's clusters the first version, compressed. */
    static void pack(SimulatedStorage storage, String path, Random random) throws DiskException {
        edit(storage, path, file -> {
            Packer packer = new Packer(file);
            long size = QcowFile.read(file).size();
            for (long offset = 0; offset < size; offset += packer.clusterBytes()) {
                if (random.nextBoolean()) {
                    int sectors = (int) Math.min(packer.clusterBytes(), size - offset) / 512;
                    byte[] cluster = SectorHistory.stamped((int) (offset / 512), sectors, Subject.FIRST_VERSION);
                    packer.add(offset, packer.compress(Arrays.copyOf(cluster, packer.clusterBytes())));
                }
            }
            packer.finish();
        });
    }

    /** Writes some runs of one version, and zeroes others. */
    static void scribble(SimulatedStorage storage, ImageName image, int version, Random random) throws DiskException {
        try (DiskClient client = open(storage, image)) {
            int sectors = (int) (client.disk().size() / 512);
            for (int run = 0; run < 6; run++) {
                int count = 1 + random.nextInt(Math.min(sectors, 70));
                int first = random.nextInt(sectors - count + 1);
                if (run % 3 == 2) {
                    DiskClient.Call zeroing = DiskClient.asking(Request.Kind.WRITE_ZEROES, first * 512L, count * 512L);
                    zeroing.mayDeallocate(random.nextBoolean());
                    client.run(zeroing);
                } else {
                    client.write(first * 512L, SectorHistory.stamped(first, count, version));
                }
            }
        }
    }

    static ImageName raw(SimulatedStorage storage, String path, int sectors) throws DiskException {
        storage.create(
                Path.of(path), file -> file.writeNow(0, SectorHistory.stamped(0, sectors, Subject.FIRST_VERSION)));
        return new ImageName("aio", path);
    }

    /** Returns the qcow files of a chain, leaf first. */
    static List<String> qcowLayers(SimulatedStorage storage, String leaf) throws DiskException {
        List<String> layers = new ArrayList<>();
        for (String path = leaf; path != null && isQcow(storage, path); ) {
            layers.add(path);
            Optional<Backing> backing = header(storage, path).backing();
            path = backing.isEmpty()
                    ? null
                    : backing.get().pathFrom(Path.of(path)).toString();
        }
        return layers;
    }

    private static boolean isQcow(SimulatedStorage storage, String path) throws DiskException {
        return storage.open(Path.of(path), Access.INSPECT)
                        .readNow(0, Integer.BYTES)
                        .getInt()
                == QcowFile.MAGIC;
    }
}
