package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.frontend.Endpoint;
import java.nio.file.Path;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

/** {@code --nbd} and the options that go with it, and their way to a daemon. */
public final class NbdOptions {
    public static final String FRONTEND = "nbd";

    @CommandLine.Spec(CommandLine.Spec.Target.MIXEE)
    private CommandLine.Model.CommandSpec spec;

    @Option(
            names = "--nbd",
            paramLabel = "SOCKET|URI",
            description =
                    "Serve NBD on this Unix socket, on nbd://HOST:PORT[/EXPORT], or with TLS on nbds://HOST:PORT[/EXPORT]. Makes no block device, and needs no root.")
    private @Nullable String address;

    @Option(
            names = "--tls-certificates",
            paramLabel = "DIR",
            description = "For nbds://, the folder with server-cert.pem and server-key.pem.")
    private @Nullable String certificates;

    @Option(
            names = "--tls-verify-peer",
            description = "Admit only clients with a certificate from that folder's ca-cert.pem.")
    private boolean verifyPeer;

    @Option(
            names = "--insecure",
            description = "Allow nbd:// beyond loopback. Whoever reaches the port can use the disk.")
    private boolean insecure;

    /** Returns true for what the commands take as a URI rather than as a path. */
    public static boolean isUri(String text) {
        return text.contains("://") && text.matches("(?is)nbds?(\\+\\w+)?://.*");
    }

    public boolean isGiven() {
        return address != null;
    }

    public Endpoint endpoint() {
        if (address != null && isUri(address)) {
            Optional<Path> folder = Optional.ofNullable(certificates)
                    .map(LinuxStorage::absolute)
                    .map(Path::of);
            return Endpoint.at(new Endpoint.Tcp(address, folder, verifyPeer, insecure));
        } else if (certificates != null || verifyPeer || insecure) {
            throw new CommandLine.ParameterException(
                    spec.commandLine(),
                    insecure
                            ? "--insecure needs --nbd nbd://HOST:PORT"
                            : "the options for TLS need --nbd nbds://HOST:PORT");
        }
        return address == null ? Endpoint.NONE : Endpoint.at(Path.of(LinuxStorage.absolute(address)));
    }

    /** Returns the front end that follows from this option and from {@code --frontend}. */
    public Optional<String> frontend(@Nullable String named) {
        if (endpoint().equals(Endpoint.NONE)) {
            return Optional.ofNullable(named);
        } else if (named != null && !named.equals(FRONTEND)) {
            throw new CommandLine.ParameterException(
                    spec.commandLine(), "--nbd cannot be combined with --frontend " + named);
        }
        return Optional.of(FRONTEND);
    }

    /** The request must have the {@link #frontend}, which makes it a SERVE. */
    public Message asOpen(OpenRequest request, int minor) throws DiskException {
        Message open = request.asOpen(minor);
        if (address == null) {
            return open;
        }
        Endpoint endpoint = endpoint();
        Fields fields = open.fields().with("socket", endpoint.socket());
        endpoint.tcp()
                .ifPresent(tcp -> fields.with("listen", tcp.uri())
                        .with("certificates", tcp.certificates())
                        .with("verify-peer", tcp.verifyPeer())
                        .with("insecure", tcp.insecure()));
        return Message.request(MessageType.SERVE, minor, fields);
    }

    public static Endpoint decode(Message open) throws DiskException {
        if (open.requestType() != MessageType.SERVE
                || !open.fields().text("frontend").equals(FRONTEND)) {
            return Endpoint.NONE;
        }
        Fields fields = open.fields();
        return new Endpoint(
                fields.optional("socket").map(Path::of),
                fields.optional("listen")
                        .map(uri -> new Endpoint.Tcp(
                                uri,
                                fields.optional("certificates").map(Path::of),
                                fields.flag("verify-peer"),
                                fields.flag("insecure"))));
    }
}
