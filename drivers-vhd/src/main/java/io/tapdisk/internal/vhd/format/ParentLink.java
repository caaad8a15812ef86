package io.tapdisk.internal.vhd.format;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Storage;
import java.nio.file.Path;
import java.time.Instant;
import java.util.UUID;

/** What a differencing disk records of its parent. */
public record ParentLink(String relativePath, UUID uniqueId, Instant modified) {
    public static ParentLink toVhd(VhdFile parent, Path child, Storage storage) throws DiskException {
        if (parent.footer().uniqueId().equals(DynamicHeader.NO_ID)) {
            throw Fields.damaged(parent.file(), "its UUID is all zeros, so a child would take it for a raw image");
        }
        return to(parent.path(), parent.footer().uniqueId(), child, storage);
    }

    public static ParentLink toRaw(Path parent, Path child, Storage storage) {
        return to(parent, DynamicHeader.NO_ID, child, storage);
    }

    private static ParentLink to(Path parent, UUID uniqueId, Path child, Storage storage) {
        Path folder = StablePaths.folderOf(StablePaths.ofNew(child, storage));
        Path relative = folder.relativize(StablePaths.ofNew(parent, storage));
        return new ParentLink(
                relative.toString(),
                uniqueId,
                Instant.ofEpochMilli(parent.toFile().lastModified()));
    }

    String fileName() {
        return relativePath.substring(relativePath.lastIndexOf('/') + 1);
    }
}
