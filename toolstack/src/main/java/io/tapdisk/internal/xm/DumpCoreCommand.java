package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import java.nio.file.Path;
import java.time.LocalDateTime;
import java.time.ZoneId;
import java.time.format.DateTimeFormatter;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(description = "Writes a domain's memory to a file, for a debugger.", footer = "  xm dump-core web1 web1.core")
final class DumpCoreCommand extends DomainCommand {
    @Parameters(index = "1", arity = "0..1", paramLabel = "FILE", description = "Default: one in /var/lib/xen/dump.")
    private @Nullable String file;

    @Option(
            names = {"-L", "--live"},
            description = "Do not pause the domain meanwhile.")
    private boolean live;

    @Option(
            names = {"-C", "--crash"},
            description = "Destroy the domain afterwards.")
    private boolean crash;

    @Option(
            names = {"-R", "--reset"},
            hidden = true)
    private boolean reset;

    @Override
    void run() throws DiskException {
        if (reset) {
            throw mistake("-R: xl cannot reset a domain. Use -C, and then xm create or xm start.");
        }
        Guest guest = guest();
        int id = guest.unprivilegedId();
        Path core = file == null ? defaultFile(guest) : host().folder().resolve(file);
        printRow("Dumping core of domain: %s ...", guest.name());
        boolean pauses = !live && !guest.started().isPaused();
        if (pauses) {
            xl().run("pause", id);
        }
        try {
            MemoryFiles.write(xl(), "dump-core", id, core);
            if (crash) {
                xl().run("destroy", id);
                pauses = false;
            }
        } finally {
            if (pauses) {
                xl().run("unpause", id);
            }
        }
    }

    private Path defaultFile(Guest guest) throws DiskException {
        Path folder = host().stateFolder().resolve("dump");
        Durably.createFolder(folder);
        String time =
                LocalDateTime.now(ZoneId.systemDefault()).format(DateTimeFormatter.ofPattern("yyyy-MMdd-HHmm.ss"));
        return folder.resolve(time + "-" + guest.name().replace('/', '_') + "." + guest.id() + ".core");
    }
}
