package io.tapdisk.internal.aio;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.image.FileImageMaker;
import io.tapdisk.internal.image.FlatImage;
import io.tapdisk.internal.image.ImageEditor;
import io.tapdisk.internal.sys.Memory;
import java.nio.file.Path;

/** Raw files and block devices. The content is the guest's, so it is never examined. */
public final class AioDriver implements Driver, ImageEditor.Provider, FileImageMaker {
    @Override
    public String type() {
        return "aio";
    }

    @Override
    public String absolute(String location) {
        return LinuxStorage.absolute(location);
    }

    @Override
    public Image open(String location, Host host) throws DiskException {
        ImageFile file = host.storage().open(Path.of(location), host.access());
        // Rounding down would hide the last bytes of a file that is not whole sectors.
        return new FlatImage(file, Memory.alignUp(file.size(), Image.SECTOR_BYTES));
    }

    @Override
    public ImageEditor editor() {
        return new RawEditor();
    }

    @Override
    public Storage.Content emptyImage(long size) {
        return file -> file.truncateNow(size);
    }
}
