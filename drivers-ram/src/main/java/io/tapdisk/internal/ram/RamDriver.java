package io.tapdisk.internal.ram;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.Memory;
import java.nio.file.Path;

/** Disks in memory: {@code ram:FILE} starts as a copy of the file, {@code ram:size=1G[,name=NAME]} starts blank. */
public final class RamDriver implements Driver {
    private static final int LOAD_STEP_BYTES = 1 << 20;

    @Override
    public String type() {
        return "ram";
    }

    @Override
    public String absolute(String location) {
        return BlankDisk.isDescribedBy(location) ? location : LinuxStorage.absolute(location);
    }

    @Override
    public Image open(String location, Host host) throws DiskException {
        if (BlankDisk.isDescribedBy(location)) {
            return openBlank(location, BlankDisk.parse(location));
        }
        Path path = Path.of(location);
        // While this is open, no new file can get the same inode number and be taken for this one.
        int source = Descriptors.open(path, Descriptors.O_PATH);
        try {
            RamImage image =
                    Registry.share("file-" + FileStatus.of(source, path).identity(), key -> load(path, host, key));
            image.whenClosed(() -> Descriptors.close(source));
            return image;
        } catch (DiskException e) {
            Descriptors.close(source);
            throw e;
        }
    }

    private static RamImage openBlank(String location, BlankDisk blank) throws DiskException {
        String shownAs = "ram:" + location;
        if (blank.name().isEmpty()) {
            return RamImage.create("private", blank.size(), shownAs);
        }
        RamImage image =
                Registry.share("name-" + blank.name().get(), key -> RamImage.create(key, blank.size(), shownAs));
        if (image.size() != blank.size()) {
            image.close();
            throw new DiskException(
                    Errno.EINVAL, shownAs + ": a running disk of that name has " + image.size() + " bytes");
        }
        return image;
    }

    private static RamImage load(Path path, Host host, String key) throws DiskException {
        try (ImageFile file = host.storage().open(path, Access.READ)) {
            RamImage image = RamImage.create(key, Memory.alignUp(file.size(), Image.SECTOR_BYTES), path.toString());
            try {
                for (long offset = 0; offset < image.size(); offset += LOAD_STEP_BYTES) {
                    image.load(offset, file.readNow(offset, (int) Math.min(LOAD_STEP_BYTES, image.size() - offset)));
                }
                return image;
            } catch (DiskException e) {
                image.close();
                throw e;
            }
        }
    }
}
