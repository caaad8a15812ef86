package io.tapdisk.internal.vhd;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.FlatImage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.Optional;

/** Fixed, dynamic and differencing VHDs. */
public final class VhdDriver implements Driver {
    /** Holds the bitmaps of 16 GiB of partly written blocks. Full blocks need none. */
    private static final int DEFAULT_CACHE_BYTES = 4 << 20;

    private final int cacheBytes;

    public VhdDriver() {
        this(DEFAULT_CACHE_BYTES);
    }

    VhdDriver(int cacheBytes) {
        this.cacheBytes = cacheBytes;
    }

    @Override
    public String type() {
        return "vhd";
    }

    @Override
    public String absolute(String location) {
        return LinuxStorage.absolute(location);
    }

    @Override
    public Image open(String location, Host host) throws DiskException {
        VhdFile vhd = VhdFile.read(host.storage().open(Path.of(location), host.access()));
        vhd.requireSound(host.access());
        if (vhd.keyHash().isPresent()) {
            throw new DiskException(Errno.ENOKEY, location + ": the image is encrypted, which is not supported");
        }
        if (vhd.footer().isFixed()) {
            return new FlatImage(vhd.file(), vhd.footer().currentSize());
        }
        return new SparseImage(vhd, parentOf(vhd, host.storage()), host, cacheBytes);
    }

    private Optional<ImageName> parentOf(VhdFile vhd, Storage storage) throws DiskException {
        if (!vhd.footer().isDifferencing()) {
            return Optional.empty();
        }
        Parents parents = new Parents(vhd, storage);
        return Optional.of(new ImageName(
                parents.isRaw() ? "aio" : type(), parents.verified().toString()));
    }
}
