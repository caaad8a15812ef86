package io.tapdisk.internal.sys;

import java.nio.file.Path;
import java.util.Optional;

/** The file of a socket that this process has just bound. */
public record SocketFile(Path path, Optional<String> identity) {
    public SocketFile(Path path) {
        this(path, FileStatus.identityOf(path));
    }

    /** If ours was removed meanwhile, the path may be another server's by now. */
    public void remove() {
        if (equals(new SocketFile(path))) {
            path.toFile().delete();
        }
    }
}
