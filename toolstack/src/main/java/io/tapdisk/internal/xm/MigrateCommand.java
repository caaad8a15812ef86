package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.DiskSpec;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/**
 * A live move is xl's, which opens the disks on the new host while the old one still has them. Two tapdisks must never
 * have one image for writing. Any other move saves the guest here, which closes its disks, and restores it there.
 */
@Command(description = "Moves a domain to another host, over ssh.", footer = "  xm migrate web1 root@host2")
final class MigrateCommand extends DomainCommand {
    /** xl hands the name to a shell. */
    private static final Pattern HOST_NAME = Pattern.compile("[\\w:][\\w.@:%-]*");

    /** A higher status means a signal, or that ssh lost its connection. */
    private static final int MAX_OWN_STATUS = 127;

    @Parameters(index = "1", paramLabel = "HOST", description = "It must have xl, and the disks at the same paths.")
    private String destination = "";

    @Option(
            names = {"-l", "--live"},
            description = "Keep the guest running meanwhile. Not with a disk that a tapdisk writes.")
    private boolean live;

    @Option(
            names = {"-r", "--resource"},
            paramLabel = "MBITS",
            description = "Send at most this many megabits a second.")
    private int megabits;

    @Option(
            names = {"-p", "--port"},
            hidden = true)
    private @Nullable String port;

    @Option(
            names = {"-n", "--node"},
            hidden = true)
    private @Nullable String node;

    @Option(
            names = {"-c", "--change_home_server"},
            hidden = true)
    private boolean changesHome;

    /** ssh always encrypts. */
    @Option(
            names = {"-s", "--ssl"},
            hidden = true)
    boolean encrypted;

    @Override
    void run() throws DiskException {
        refuseOptionsOfXend();
        if (!HOST_NAME.matcher(destination).matches()) {
            throw mistake("'" + destination + "' is not a host's name or address.");
        } else if (megabits < 0) {
            throw mistake("-r must not be negative.");
        }
        Guest guest = guest();
        int id = guest.unprivilegedId();
        if (!live) {
            stopAndCopy(guest);
            return;
        }
        Optional<DiskSpec> held = LiveConfig.of(host(), guest.started()).disks().stream()
                .filter(disk -> disk.writable()
                        && (disk.tapType().isPresent()
                                || disk.options().getOrDefault("script", "").endsWith("block-tap")))
                .findFirst();
        if (held.isEmpty()) {
            xl().program()
                    .run(
                            megabits == 0
                                    ? Xl.words("migrate", id, destination)
                                    : List.of(
                                            "migrate", "-s", "", Integer.toString(id), sending("xl migrate-receive")));
        } else {
            throw guest.error("cannot move live, because a tapdisk writes its "
                    + held.get().vdev() + ". Without --live it stops while its memory is copied");
        }
    }

    private void refuseOptionsOfXend() throws DiskException {
        if (port != null) {
            throw mistake(
                    "-p: Xen has dropped xend's relocation port. The move goes over ssh: set a Port in ssh_config.");
        } else if (node != null) {
            throw mistake("-n: xl chooses the NUMA node. Use xm vcpu-pin on the other host afterwards.");
        } else if (changesHome) {
            throw mistake("-c: A managed domain stays defined here. Use xm new on the other host, and xm delete here.");
        }
    }

    /** Returns a shell command that gives its input to {@code remote} on the other host. */
    private String sending(String remote) {
        String ssh = "exec ssh " + destination + " " + quoted(remote);
        if (megabits == 0) {
            return ssh;
        }
        String throttle = Stream.of(
                        Path.of(System.getProperty("java.home"), "bin/java"),
                        "-cp",
                        System.getProperty("java.class.path"),
                        Throttle.class.getName(),
                        megabits)
                .map(MigrateCommand::quoted)
                .collect(Collectors.joining(" "));
        // A pipeline's shell would outlive a failed ssh, and keep xl waiting for its answer.
        return "exec bash -c " + quoted("exec 3<&0; " + ssh + " < <(" + throttle + " <&3)");
    }

    private static String quoted(Object word) {
        return "'" + word.toString().replace("'", "'\\''") + "'";
    }

    private void stopAndCopy(Guest guest) throws DiskException {
        Program shell = new Program(host(), "sh");
        Program.Outcome probe = shell.attempt(List.of("-c", sending("xl info")), Path.of("/dev/null"));
        if (probe.status() != 0) {
            throw Program.failure("Running xl on " + destination, probe);
        }
        Path state = host().stateFolder().resolve("migrating-" + guest.uuid() + ".state");
        new Suspension(host()).save(guest.started(), state);
        // ssh may give the command a socket, which cannot be opened by name.
        Program.Outcome sent = shell.attempt(List.of("-c", sending("cat | xl restore /dev/stdin")), state);
        if (sent.status() > MAX_OWN_STATUS) {
            throw Program.failure(
                    "The domain may or may not run on %s. If it does not, run xm restore %s here. Sending it"
                            .formatted(destination, state),
                    sent);
        }
        if (sent.status() != 0) {
            try {
                xl().run("restore", state);
            } catch (DiskException e) {
                host().err().print(sent.err());
                throw DiskException.of(e, "The domain runs on neither host, and is kept in " + state);
            }
        }
        Durably.delete(state);
        if (sent.status() != 0) {
            throw Program.failure("The domain runs here again. Restoring it on " + destination, sent);
        }
    }
}
