package io.tapdisk.internal.img.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.sys.Zeros;
import java.util.List;

/** A disk's bytes and nothing else. */
final class RawFormat implements Format {
    @Override
    public String name() {
        return "raw";
    }

    @Override
    public String type() {
        return "aio";
    }

    @Override
    public List<String> extensions() {
        return List.of(".raw");
    }

    @Override
    public Facts describe(ImageFile file) {
        return Facts.ofSize(name(), Amounts.wholeSectors(file.size()));
    }

    @Override
    public List<String> options() {
        return List.of("preallocation=off|falloc|full");
    }

    @Override
    public Blank plan(Recipe recipe, Storage storage) throws DiskException {
        if (recipe.backing().isPresent()) {
            throw recipe.refusal("a raw image cannot have a backing file");
        }
        String preallocation = recipe.settings().choice("preallocation", "off", "falloc", "full");
        return new Blank(file -> write(file, recipe.size(), preallocation), Image.SECTOR_BYTES, true);
    }

    private static void write(ImageFile file, long size, String preallocation) throws DiskException {
        if (file.isBlockDevice()) {
            if (file.size() < size) {
                throw new DiskException(
                        Errno.ENOSPC,
                        file.path() + ": the image needs " + size + " bytes, and the device has " + file.size());
            }
        } else if (preallocation.equals("off")) {
            file.truncateNow(size);
        } else if (preallocation.equals("falloc")) {
            file.allocateNow(0, size);
        } else {
            for (long position = 0; position < size; position += Zeros.BYTES) {
                file.writeNow(position, new byte[(int) Math.min(Zeros.BYTES, size - position)]);
            }
        }
    }

    @Override
    public void shrink(ImageFile file, long size) throws DiskException {
        if (file.isBlockDevice()) {
            throw new DiskException(
                    Errno.EOPNOTSUPP, file.path() + ": a raw device has its volume's size; shrink that");
        }
        file.truncateNow(size);
        file.syncNow();
    }
}
