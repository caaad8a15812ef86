package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.IoEngine;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.Syscall;
import java.io.IOException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Duration;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;

/** The host's real files. */
public final class LinuxStorage extends FileStorage {
    private static final int NEW_FILE_MODE = 0644;

    private final Consumer<Operation> engine;

    private final UnaryOperator<RawFile> wrapper;
    private final Optional<Path> model;

    private LinuxStorage(Consumer<Operation> engine, UnaryOperator<RawFile> wrapper, Optional<Path> model) {
        this.engine = engine;
        this.wrapper = wrapper;
        this.model = model;
    }

    public static LinuxStorage on(IoEngine engine) {
        return submittingTo(engine::submit);
    }

    public static LinuxStorage submittingTo(Consumer<Operation> engine) {
        return new LinuxStorage(engine, file -> file, Optional.empty());
    }

    /** Returns storage whose files wait out a failure for up to {@code timeout}. */
    public static LinuxStorage patient(EventLoop loop, Duration timeout, Consumer<Boolean> onDoubt) {
        return new LinuxStorage(loop.engine()::submit, PatientFile.wrapper(loop, timeout, onDoubt), Optional.empty());
    }

    /** Returns storage whose new files get the owner and mode of {@code file}, whatever this process's umask is. */
    public LinuxStorage modelledOn(Path file) {
        return new LinuxStorage(engine, wrapper, Optional.of(file));
    }

    /** Returns storage for tools that use only the blocking calls, and so need no engine. */
    public static LinuxStorage blocking() {
        return submittingTo(operation -> {
            throw new IllegalStateException(operation.kind() + " needs an I/O engine");
        });
    }

    /** Makes a path absolute without resolving links, so that it stays recognisable to whoever typed it. */
    public static String absolute(String location) {
        Path absolute = Path.of("/");
        for (Path name : Path.of(location).toAbsolutePath()) {
            absolute = name.toString().equals(".") ? absolute : absolute.resolve(name);
        }
        return absolute.toString();
    }

    @Override
    public ImageFile open(Path path, Access access) throws DiskException {
        // Looking first keeps us from opening a FIFO or a character device, which could block or have effects.
        Optional<FileStatus> status = FileStatus.of(path);
        if (status.isPresent()) {
            LinuxFile.requireStorage(status.get(), path);
        }
        int flags = Descriptors.O_RDONLY;
        if (access == Access.WRITE) {
            // On a block device, O_EXCL refuses one that is mounted, and keeps it from being mounted.
            flags = Descriptors.O_RDWR
                    | (status.filter(FileStatus::isBlockDevice).isPresent() ? Descriptors.O_EXCL : 0);
        }
        int fd = Descriptors.tryOpen(path, flags);
        if (fd == -Errno.EBUSY) {
            throw new DiskException(Errno.EBUSY, path + ": in use: it is mounted, or held by another disk or program");
        }
        Syscall.check(fd, path.toString());
        return new AlignedFile(wrapper.apply(LinuxFile.adopt(path, fd, access, engine)));
    }

    @Override
    public void create(Path path, Content content) throws DiskException {
        if (locate(path).isEmpty() && Files.isSymbolicLink(path)) {
            throw new DiskException(Errno.ENOENT, path + ": a link to a file that does not exist");
        }
        super.create(path, content);
    }

    @Override
    protected ImageFile createTemporary(Path temporary, Path target, Path shownAs) throws DiskException {
        int flags = Descriptors.O_RDWR | Descriptors.O_CREAT | Descriptors.O_EXCL;
        Optional<Path> like = Files.exists(target) ? Optional.of(target) : model;
        int fd = Descriptors.tryOpen(temporary, flags, like.isPresent() ? 0600 : NEW_FILE_MODE);
        Syscall.check(fd, shownAs + ": cannot create");
        // A conversion that is interrupted would leave a hidden file as large as the disk.
        temporary.toFile().deleteOnExit();
        ImageFile file = new AlignedFile(LinuxFile.adopt(shownAs, fd, Access.WRITE, engine));
        try {
            // By descriptor, since in a shared folder the name could be made to lead elsewhere.
            if (like.isPresent()) {
                copyOwnerAndMode(like.get(), Descriptors.pathOf(fd));
            }
            return file;
        } catch (IOException e) {
            file.close();
            throw DiskException.of(e, shownAs + ": cannot create");
        }
    }

    @Override
    protected void rename(Path from, Path to) throws IOException {
        Files.move(from, to, StandardCopyOption.ATOMIC_MOVE);
    }

    @Override
    protected void link(Path file, Path name) throws IOException {
        Files.createLink(name, file);
    }

    @Override
    public void remove(Path path) {
        if (Files.isRegularFile(path)) {
            path.toFile().delete();
        }
    }

    private static void copyOwnerAndMode(Path from, Path to) throws IOException {
        try {
            Files.setAttribute(to, "unix:gid", Files.getAttribute(from, "unix:gid"));
            Files.setAttribute(to, "unix:uid", Files.getAttribute(from, "unix:uid"));
        } catch (FileSystemException notPermitted) {
            // Only root can give a file away. For anyone else, the replacement is their own.
        }
        Files.setPosixFilePermissions(to, Files.getPosixFilePermissions(from));
    }

    @Override
    protected void syncFolder(Path folder) throws DiskException {
        int fd = Descriptors.open(folder, Descriptors.O_RDONLY);
        long result = Syscall.FSYNC.call(fd);
        Descriptors.close(fd);
        // EINVAL comes from file systems that have no such thing as syncing a folder.
        Syscall.check(result == -Errno.EINVAL ? 0 : result, folder + ": cannot sync");
    }

    @Override
    public Optional<Path> locate(Path path) {
        try {
            return Optional.of(path.toAbsolutePath().toRealPath());
        } catch (IOException absent) {
            return Optional.empty();
        }
    }
}
