package io.tapdisk.internal.vhost;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.Descriptors;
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

/**
 * A file in the control folder that says which VMM has used a disk's socket. If the daemon is killed, that VMM's guest
 * goes on believing its answered writes, so for as long as it lives the disk must be recovered, and not just opened.
 */
final class GuestNote {
    private static final String PREFIX = "vhost-";
    private static final String SOCKET = "socket";
    private static final String DAEMON = "daemon";
    private static final String VMM = "vmm";
    private static final String BOOT = "boot";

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
    Optional<Path> awaitedSocket() throws DiskException {
        return isAlive(VMM) ? Optional.of(Path.of(fields.getProperty(SOCKET))) : Optional.empty();
    }

    boolean isServed() throws DiskException {
        return isAlive(DAEMON);
    }

    private boolean isAlive(String role) throws DiskException {
        String process = fields.getProperty(role, "");
        return bootId().equals(fields.getProperty(BOOT))
                && !process.isEmpty()
                && process.equals(identityOf(Integer.parseInt(process.substring(0, process.indexOf(' ')))));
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

    void setVmm(int pid, Path socket) throws DiskException {
        fields.setProperty(VMM, identityOf(pid));
        fields.setProperty(SOCKET, socket.toString());
        claim();
    }

    /** Writes the note, with this process as the daemon. */
    void claim() throws DiskException {
        fields.setProperty(BOOT, bootId());
        fields.setProperty(DAEMON, identityOf(ThisProcess.pid()));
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

    void delete() {
        file.toFile().delete();
    }
}
