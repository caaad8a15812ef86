package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

/** Keeps an image from a stranger from naming, as its parent, any file outside one folder. */
public record Confinement(Path folder) {
    public static Confinement to(Path folder) throws DiskException {
        try {
            Path real = folder.toRealPath();
            if (!Files.isDirectory(real)) {
                throw new DiskException(Errno.EINVAL, "it is not a folder");
            }
            return new Confinement(real);
        } catch (IOException e) {
            throw DiskException.of(e, "--confine " + folder);
        }
    }

    /** Returns storage that opens only what is in the folder, and the files that the user has named. */
    public Storage around(Storage storage, Set<Path> named) {
        return new Storage() {
            @Override
            public ImageFile open(Path path, Access access) throws DiskException {
                return named.contains(path) && !leadsThroughFolder(storage, path)
                        ? storage.open(path, access)
                        : openInside(storage, path, access);
            }

            @Override
            public void create(Path path, Content content) throws DiskException {
                storage.create(path, content);
            }

            @Override
            public Optional<Path> locate(Path path) {
                return storage.locate(path);
            }
        };
    }

    /** Refuses a parent that is on a server. */
    public void requireLocal(ImageName parent) throws DiskException {
        if (NetworkNames.isNetwork(parent)) {
            throw new DiskException(
                    Errno.EACCES,
                    NetworkNames.forQemu(parent) + ": is on a server, and parents are confined to " + folder);
        }
    }

    /** Such a name may be a stranger's link, whoever typed it. */
    private boolean leadsThroughFolder(Storage storage, Path path) {
        return Stream.iterate(path.toAbsolutePath().getParent(), Objects::nonNull, Path::getParent)
                .anyMatch(ancestor -> storage.locate(ancestor)
                        .filter(real -> real.startsWith(folder))
                        .isPresent());
    }

    /** The first look keeps us from opening anything outside. The second catches a link that was changed meanwhile. */
    private ImageFile openInside(Storage storage, Path path, Access access) throws DiskException {
        if (storage.locate(path).filter(real -> !real.startsWith(folder)).isPresent()) {
            throw outside(path);
        }
        ImageFile file = storage.open(path, access);
        if (!(file instanceof AlignedFile open && open.realPath().startsWith(folder))) {
            file.close();
            throw outside(path);
        }
        return file;
    }

    private DiskException outside(Path path) {
        return new DiskException(Errno.EACCES, path + ": is outside " + folder + ", to which parents are confined");
    }
}
