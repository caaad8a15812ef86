package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import java.nio.file.Files;
import java.nio.file.Path;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** The commands that keep a domain's memory in a file, and bring it back. */
final class SavedState {
    private SavedState() {}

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
                MemoryFiles.write(xl(), "save -c", id, path);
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
            Suspension.requireNoDraft(Files.isRegularFile(path) ? MemoryFiles.resolved(path) : path);
            if (!Files.isReadable(path) || Files.isDirectory(path)) {
                throw mistake("Unable to read file " + path);
            }
            xl().run(paused ? "restore -p" : "restore", path);
        }
    }
}
