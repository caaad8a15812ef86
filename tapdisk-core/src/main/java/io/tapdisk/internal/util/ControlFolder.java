package io.tapdisk.internal.util;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.ThisProcess;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFileAttributes;
import java.nio.file.attribute.PosixFilePermission;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.Objects;
import java.util.Set;

/** The private folder where one user's daemons keep their sockets and meet each other. */
public final class ControlFolder {
    private static final String VARIABLE = "TAPDISK_CONTROL_DIR";
    private static final String NAME = "blktap-control";
    private static final int MAX_PATH_BYTES = 80;
    private static final Path SHARED_TEMPORARY = Path.of("/tmp");
    private static final Set<PosixFilePermission> OWNER_ONLY = PosixFilePermissions.fromString("rwx------");

    private ControlFolder() {}

    /** Returns the folder, which may not exist yet. */
    public static Path path() throws DiskException {
        String chosen = System.getenv(VARIABLE);
        if (chosen != null && !chosen.isEmpty()) {
            return Path.of(chosen).toAbsolutePath();
        }
        int user = ThisProcess.userId();
        if (user == 0) {
            return Path.of("/run", NAME);
        }
        Path runtime = Path.of(Objects.requireNonNullElse(System.getenv("XDG_RUNTIME_DIR"), "/run/user/" + user));
        return isPrivateFolder(runtime, user) ? runtime.resolve(NAME) : temporaryFolder(user);
    }

    /** Makes {@code folder} and its missing parents, for the owner alone. */
    public static Path create(Path folder) throws DiskException {
        try {
            return Files.createDirectories(folder, PosixFilePermissions.asFileAttribute(OWNER_ONLY));
        } catch (IOException e) {
            throw DiskException.of(e, folder + ": cannot make the control folder (" + VARIABLE + " names another)");
        }
    }

    /** Makes the folder if need be, and returns it if this user can put sockets there. */
    public static Path requireUsable() throws DiskException {
        if (path().toString().getBytes(UTF_8).length > MAX_PATH_BYTES) {
            throw new DiskException(
                    Errno.ENAMETOOLONG,
                    path() + ": a control folder's path may have at most " + MAX_PATH_BYTES
                            + " bytes, to leave room for sockets");
        }
        Path folder = create(path());
        if (!Files.isWritable(folder)) {
            throw DiskException.of(
                    Errno.EACCES, folder + ": cannot use the control folder (" + VARIABLE + " names another)");
        }
        return folder;
    }

    /** The name is random so that nobody can take it first; the owner is what identifies it. */
    private static Path temporaryFolder(int user) throws DiskException {
        String prefix = NAME + "-" + user + "-";
        int lock = Descriptors.open(SHARED_TEMPORARY, Descriptors.O_RDONLY);
        try {
            waitBrieflyForLock(lock);
            try (DirectoryStream<Path> candidates = Files.newDirectoryStream(SHARED_TEMPORARY, prefix + "*")) {
                for (Path candidate : candidates) {
                    if (isPrivateFolder(candidate, user)) {
                        return candidate;
                    }
                }
            }
            return Files.createTempDirectory(SHARED_TEMPORARY, prefix);
        } catch (IOException e) {
            throw DiskException.of(
                    e, SHARED_TEMPORARY + ": cannot make a control folder (" + VARIABLE + " names another)");
        } finally {
            Descriptors.close(lock);
        }
    }

    /** The lock keeps two first commands from making a folder each. Anyone can hold it, so it is not waited for long. */
    private static void waitBrieflyForLock(int fd) {
        Patience.await(Duration.ofSeconds(1), () -> Descriptors.tryLock(fd));
    }

    private static boolean isPrivateFolder(Path folder, int user) {
        try {
            PosixFileAttributes found =
                    Files.readAttributes(folder, PosixFileAttributes.class, LinkOption.NOFOLLOW_LINKS);
            return found.isDirectory()
                    && found.permissions().equals(OWNER_ONLY)
                    && Files.getAttribute(folder, "unix:uid", LinkOption.NOFOLLOW_LINKS)
                            .equals(user);
        } catch (IOException absent) {
            return false;
        }
    }
}
