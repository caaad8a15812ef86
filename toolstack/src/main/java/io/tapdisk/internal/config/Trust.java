package io.tapdisk.internal.config;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Deque;

/**
 * Decides whether only root and the caller can change what a path leads to. That takes the file, and every folder in
 * which a name is looked up on the way, also through links.
 */
final class Trust {
    private static final int MAX_LINKS = 40;
    private static final int GROUP_OR_OTHERS_WRITE = 0022;
    private static final int STICKY = 01000;

    private final int caller;

    /** Someone else could choose the content. */
    static final class Doubt extends Exception {
        private Doubt(String reason) {
            super(reason);
        }
    }

    Trust(int caller) {
        this.caller = caller;
    }

    /** Returns the file's path without links. Nobody else can then change where that leads, or what it holds. */
    Path resolve(Path file) throws IOException, Doubt {
        Path absolute = file.toAbsolutePath();
        Deque<Path> names = new ArrayDeque<>();
        absolute.forEach(names::add);
        Path root = Path.of("/");
        Path reached = root;
        int links = 0;
        while (!names.isEmpty()) {
            boolean shared = isSharedFolder(reached);
            Path next = reached.resolve(names.remove()).normalize();
            // In a folder such as /tmp, an entry is as safe as its owner, unless someone has linked it there.
            if (shared && !next.equals(reached.getParent())) {
                requireOwner(next);
                if (!Files.isDirectory(next, LinkOption.NOFOLLOW_LINKS) && attribute(next, "nlink") > 1) {
                    throw new Doubt(next + " is a hard link in a folder that others can write");
                }
            }
            if (!Files.isSymbolicLink(next)) {
                reached = next;
            } else if (++links > MAX_LINKS) {
                throw new Doubt(file + " leads through too many links");
            } else {
                Path target = Files.readSymbolicLink(next);
                for (int index = target.getNameCount() - 1; index >= 0; index--) {
                    names.addFirst(target.getName(index));
                }
                reached = target.isAbsolute() ? root : reached;
            }
        }
        if (!Files.isRegularFile(reached, LinkOption.NOFOLLOW_LINKS)) {
            throw new Doubt(file + " is not a regular file");
        }
        requireOwner(reached);
        if (othersCanWrite(reached)) {
            throw writable(reached);
        }
        return reached;
    }

    private boolean isSharedFolder(Path folder) throws IOException, Doubt {
        requireOwner(folder);
        boolean shared = othersCanWrite(folder);
        if (shared && (attribute(folder, "mode") & STICKY) == 0) {
            throw writable(folder);
        }
        return shared;
    }

    /** With an access control list, the group's bits bound what every named user and group may do. */
    private static boolean othersCanWrite(Path path) throws IOException {
        return (attribute(path, "mode") & GROUP_OR_OTHERS_WRITE) != 0;
    }

    private static Doubt writable(Path path) {
        return new Doubt(path + " can be written by its group or by others (chmod go-w)");
    }

    private void requireOwner(Path path) throws IOException, Doubt {
        int owner = attribute(path, "uid");
        if (owner != 0 && owner != caller) {
            throw new Doubt(path + " belongs to user " + Integer.toUnsignedString(owner));
        }
    }

    private static int attribute(Path path, String name) throws IOException {
        return (Integer) Files.getAttribute(path, "unix:" + name, LinkOption.NOFOLLOW_LINKS);
    }
}
