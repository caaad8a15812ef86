package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** A domain's memory in a file. */
final class SavedState {
    private SavedState() {}

    /** Follows links, and refuses a folder. */
    static Path resolved(Path named) throws DiskException {
        if (Files.isDirectory(named)) {
            throw DiskException.of(Errno.EISDIR, named.toString());
        }
        try {
            return Files.exists(named) ? named.toRealPath() : named;
        } catch (IOException e) {
            throw DiskException.of(e, named.toString());
        }
    }

    /** Such as a pipe or a device, which cannot be replaced. */
    static boolean isStream(Path file) {
        return Files.exists(file) && !Files.isRegularFile(file);
    }

    /** For a domain that stays. xl would truncate an earlier file first, let everyone read the new one, and not sync it. */
    static void write(Xl xl, String command, int id, Path named) throws DiskException {
        Path file = resolved(named);
        if (isStream(file)) {
            xl.run(command, id, file);
            return;
        }
        Path draft = Durably.draftOf(file);
        try {
            xl.run(command, id, draft);
        } catch (DiskException e) {
            draft.toFile().delete();
            throw e;
        }
        try {
            Durably.replace(file, draft);
        } catch (IOException e) {
            throw DiskException.of(e, file + ": cannot finish it from " + draft);
        }
    }

    @Command(description = "Stops a domain, and keeps its memory in a file.", footer = "  xm save web1 /srv/web1.state")
    static final class Save extends DomainCommand {
        @Parameters(index = "1", paramLabel = "FILE", description = "Is replaced only once the new one is whole.")
        private String file = "";

        @Option(
                names = {"-c", "--checkpoint"},
                description = "Let the domain run on.")
        private boolean checkpoint;

        @Override
        void run() throws DiskException {
            Guest guest = guest();
            int id = guest.unprivilegedId();
            Path path = host().folder().resolve(file);
            if (checkpoint) {
                write(xl(), "save -c", id, path);
            } else {
                new Suspension(host()).save(guest.started(), path);
            }
        }
    }

    @Command(description = "Starts a domain from what save wrote.", footer = "  xm restore /srv/web1.state")
    static final class Restore extends Subcommand {
        @Parameters(paramLabel = "FILE", description = "The saved domain. Its disks must be as it left them.")
        private String file = "";

        @Option(
                names = {"-p", "--paused"},
                description = "Leave the domain paused.")
        private boolean paused;

        @Override
        void run() throws DiskException {
            Path path = host().folder().resolve(file);
            Suspension.requireNoDraft(Files.isRegularFile(path) ? resolved(path) : path);
            if (!Files.isReadable(path) || Files.isDirectory(path)) {
                throw mistake("Unable to read file " + path);
            }
            xl().run(paused ? "restore -p" : "restore", path);
        }
    }
}
