package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.sys.Wildcards;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.StablePaths;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.List;

/** Images by their paths. */
public record FileRepository(Storage storage) implements Repository {
    @Override
    public List<String> matching(String pattern) throws DiskException {
        return Wildcards.expand(pattern);
    }

    @Override
    public List<String> named(String argument) {
        return List.of(argument);
    }

    @Override
    public String identify(String name) throws DiskException {
        Path path = Path.of(name);
        if (storage.locate(path).isEmpty()) {
            // Opening tells a missing file from a folder that may not be entered.
            open(name).close();
        }
        return StablePaths.of(path, storage)
                .orElseThrow(() -> DiskException.of(Errno.ENOENT, name))
                .toString();
    }

    @Override
    public ImageFile open(String name) throws DiskException {
        return storage.open(Path.of(name), Access.INSPECT);
    }

    @Override
    public long size(String name, ImageFile file) {
        return file.size();
    }

    @Override
    public Link parentOf(ImageFile child, Outline outline, boolean fast, boolean followed) throws DiskException {
        if (fast && !followed) {
            return new Link(outline.parentName(), outline.parentName());
        }
        try {
            String found = new Parents(VhdFile.read(child), storage).bestGuess().toString();
            return new Link(fast ? outline.parentName() : found, found);
        } catch (DiskException unresolved) {
            String recorded = outline.parentPath();
            Path folder = child.path().getParent();
            // A relative path counts from the child. From the working folder it could lead to a stranger.
            String name = folder == null || recorded.startsWith("/") ? recorded : folder + "/" + recorded;
            return new Link(fast ? outline.parentName() : recorded, name);
        }
    }
}
