package io.tapdisk.internal.vhost;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.file.NetworkNames;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.ControlFolder;
import java.io.IOException;
import java.io.Reader;
import java.io.StringWriter;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Properties;
import java.util.Random;

/**
 * A file in the control folder that says which VMM has used a socket, and which image it had there. For as long as that
 * VMM lives, its guest believes its answered writes and may reconnect. So it must find the same image, and one whose
 * daemon was killed must be recovered, and not just opened.
 */
final class GuestNote {
    private static final String PREFIX = "vhost-";
    private static final String SOCKET = "socket";
    private static final String DAEMON = "daemon";
    private static final String VMM = "vmm";
    private static final String BOOT = "boot";
    private static final String IMAGE = "image";
    private static final String CONTENT = "content";
    private static final String CLOSED = "closed";
    private static final String VOLATILE = "volatile";
    private static final String NO_TOKEN = PREFIX + "unrecoverable-";

    /** The place of {@code starttime} in {@code /proc/PID/stat}, counted from the state. */
    private static final int START_TIME = 19;

    private final Path file;
    private final Properties fields = new Properties();

    private GuestNote(Path file) {
        this.file = file;
    }

    private static Path folder() throws DiskException {
        return ControlFolder.path().resolve("recovery");
    }

    /** Returns the note for a token, which is blank if none has been written. */
    static GuestNote of(int token) throws DiskException {
        return read(folder().resolve(PREFIX + token));
    }

    /** Returns a blank note for a disk that cannot be recovered. */
    static GuestNote withoutToken() throws DiskException {
        return new GuestNote(folder().resolve(NO_TOKEN + Long.toHexString(new Random().nextLong())));
    }

    private static GuestNote read(Path file) throws DiskException {
        GuestNote note = new GuestNote(file);
        try (Reader reader = Files.newBufferedReader(note.file)) {
            note.fields.load(reader);
        } catch (NoSuchFileException absent) {
            return note;
        } catch (IOException e) {
            throw DiskException.of(e, note.file.toString());
        }
        return note;
    }

    static List<GuestNote> all() throws DiskException {
        List<GuestNote> notes = new ArrayList<>();
        for (String name : Objects.requireNonNullElse(folder().toFile().list(), new String[0])) {
            if (name.startsWith(PREFIX)) {
                notes.add(read(folder().resolve(name)));
            }
        }
        return notes;
    }

    /** Returns the socket, if a VMM that has used it may come back. */
    Optional<Path> guestsSocket() throws DiskException {
        return isAlive(VMM) ? Optional.of(Path.of(fields.getProperty(SOCKET))) : Optional.empty();
    }

    /** Returns the socket, if its disk would need recovery without a daemon. */
    Optional<Path> awaitedSocket() throws DiskException {
        return isClosed() || file.getFileName().toString().startsWith(NO_TOKEN) ? Optional.empty() : guestsSocket();
    }

    private boolean isClosed() {
        return fields.containsKey(CLOSED);
    }

    boolean isServed() throws DiskException {
        return !isClosed() && isAlive(DAEMON);
    }

    void deleteIfSpent() throws DiskException {
        if (!isServed() && !isAlive(VMM)) {
            delete();
        }
    }

    /** Fails unless this note's guest would find on {@code disk} all that it has written. */
    void requireFitForGuest(Disk disk, Path socket) throws DiskException {
        if (isServed()) {
            throw new DiskException(Errno.EADDRINUSE, socket + ": another process is listening on this socket");
        } else if (awaitedSocket().isPresent()) {
            throw new DiskException(
                    Errno.EBUSY,
                    socket + ": a guest awaits another disk here, whose daemon has died; run tap-ctl recover");
        }
        String content = fields.getProperty(CONTENT, VOLATILE);
        boolean lost = content.equals(VOLATILE) || !isClosed();
        if (lost || !content.equals(contentOf(disk))) {
            String image = fields.getProperty(IMAGE);
            String remedy = lost
                    ? ", whose writes ended with its daemon; stop that VMM"
                    : disk.name().toString().equals(image)
                            ? ", which has been replaced since; stop that VMM"
                            : "; serve that image, or stop that VMM";
            throw new DiskException(
                    Errno.EBUSY,
                    socket + ": a running VMM (pid " + pidOf(VMM) + ") would take this for its disk " + image + remedy
                            + ". If it has given up the disk, remove " + file);
        }
    }

    /** A paused disk has no file open, and may have been given another leaf since it had. */
    private static String contentOf(Disk disk) {
        ImageName name = disk.name();
        return disk.isVolatile()
                ? VOLATILE
                : name.type() + " "
                        + disk.leafIdentity()
                                .or(() -> FileStatus.identityOf(Path.of(name.location()))
                                        .filter(_ -> !NetworkNames.isNetwork(name)))
                                .orElse(name.location());
    }

    private int pidOf(String role) {
        String process = fields.getProperty(role);
        return Integer.parseInt(process.substring(0, process.indexOf(' ')));
    }

    private boolean isAlive(String role) throws DiskException {
        return bootId().equals(fields.getProperty(BOOT))
                && fields.containsKey(role)
                && fields.getProperty(role).equals(identityOf(pidOf(role)));
    }

    private static String bootId() throws DiskException {
        Path source = Path.of("/proc/sys/kernel/random/boot_id");
        try {
            return Files.readString(source).strip();
        } catch (IOException e) {
            throw DiskException.of(e, source.toString());
        }
    }

    /** A pid is used again, but not with its start time. A process that cannot be seen never changes, and so counts as alive. */
    private static String identityOf(int pid) {
        try {
            String status = Files.readString(Path.of("/proc/" + pid + "/stat"), ISO_8859_1);
            String[] columns = status.substring(status.lastIndexOf(')') + 2).split(" ", -1);
            return pid + " " + (columns[0].equals("Z") ? "ended" : columns[START_TIME]);
        } catch (IOException goneOrHidden) {
            return pid + " unseen";
        }
    }

    synchronized void setVmm(int pid, Path socket, Disk disk) throws DiskException {
        fields.setProperty(VMM, identityOf(pid));
        fields.setProperty(SOCKET, socket.toString());
        claim(disk);
    }

    /** The disk can move on to another image, or be closed again, before that guest has reconnected. */
    synchronized void inheritGuest(GuestNote earlier, Path socket, Disk disk) throws DiskException {
        fields.setProperty(VMM, earlier.fields.getProperty(VMM));
        fields.setProperty(SOCKET, socket.toString());
        claim(disk);
        earlier.delete();
    }

    /** Writes the note, with this process as the daemon, and the disk's present leaf. Without a VMM there is nothing to note. */
    synchronized void claim(Disk disk) throws DiskException {
        if (fields.containsKey(VMM)) {
            fields.setProperty(BOOT, bootId());
            fields.setProperty(DAEMON, identityOf(ThisProcess.pid()));
            fields.setProperty(IMAGE, disk.name().toString());
            fields.setProperty(CONTENT, contentOf(disk));
            write();
        }
    }

    /** From here on the disk needs no recovery, but the socket stays its guest's. */
    synchronized void markClosed() throws DiskException {
        fields.setProperty(CLOSED, "");
        if (isAlive(VMM)) {
            write();
        } else {
            delete();
        }
    }

    private void write() throws DiskException {
        Path next = ControlFolder.create(folder()).resolve("new-" + file.getFileName());
        try {
            StringWriter text = new StringWriter();
            fields.store(text, null);
            Descriptors.createPrivate(next);
            Files.move(Files.writeString(next, text.toString()), file, StandardCopyOption.ATOMIC_MOVE);
        } catch (IOException e) {
            throw DiskException.of(e, file.toString());
        }
    }

    private void delete() {
        file.toFile().delete();
    }
}
