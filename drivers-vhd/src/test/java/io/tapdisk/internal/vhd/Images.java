package io.tapdisk.internal.vhd;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.aio.AioDriver;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.ParentLink;
import io.tapdisk.internal.vhd.format.VhdFile;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.SimulatedStorage;
import java.nio.file.Path;
import java.util.Optional;

/** Makes and opens small VHDs on simulated storage. */
final class Images {
    static final int ONE_SLOT = 512;

    private Images() {}

    static void dynamic(Storage storage, String path, long size, int blockBytes) throws DiskException {
        storage.create(Path.of(path), new NewVhd(size, size, blockBytes, Optional.empty(), Optional.empty()));
    }

    static void child(Storage storage, String path, ImageName parent, long size, int blockBytes) throws DiskException {
        Path location = Path.of(parent.location());
        ParentLink link = parent.type().equals("aio")
                ? ParentLink.toRaw(location, Path.of(path), storage)
                : ParentLink.toVhd(inspect(storage, parent.location()), Path.of(path), storage);
        storage.create(Path.of(path), new NewVhd(size, size, blockBytes, Optional.of(link), Optional.empty()));
    }

    static VhdFile inspect(Storage storage, String path) throws DiskException {
        return VhdFile.read(storage.open(Path.of(path), Access.INSPECT));
    }

    static DiskClient open(SimulatedStorage storage, String image, int cacheBytes) throws DiskException {
        return DiskClient.simulated(storage, image, false, new VhdDriver(cacheBytes), new AioDriver());
    }

    static DiskClient open(SimulatedStorage storage, String image) throws DiskException {
        return open(storage, image, 1 << 20);
    }
}
