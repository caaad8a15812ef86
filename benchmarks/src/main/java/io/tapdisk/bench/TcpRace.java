package io.tapdisk.bench;

import io.tapdisk.internal.sys.ThisProcess;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** NBD over TCP on loopback, with and without TLS: tapdisk2 on a filled VHD, against qemu-nbd on a raw file. */
final class TcpRace {
    private static final double TARGET_RATIO = 2;
    private static final String NOBODY = "65534";
    private static final Pattern CIPHER = Pattern.compile("using TLS: cipher (\\S+)");

    /** With two threads and a cipher to compile, the JVM takes longer to settle than on the Unix socket. */
    private static final int WARM_UP_SECONDS = 6;

    private final Bench bench;
    private final Path home;
    private final Path certificates;
    private final List<String> asClient;

    TcpRace(Bench bench) {
        this.bench = bench;
        home = bench.sockets();
        certificates = home.resolve(".pki/libnbd");
        asClient = new ArrayList<>(List.of("env", "--chdir=/", "HOME=" + home));
        // libnbd takes no folder from fio's URI. It looks in the user's home, but for root only in /etc.
        if (ThisProcess.userId() == 0) {
            asClient.addAll(List.of("setpriv", "--reuid=" + NOBODY, "--regid=" + NOBODY, "--clear-groups"));
        }
    }

    void run() throws IOException {
        issueCertificates();
        race(false);
        race(true);
    }

    private void issueCertificates() throws IOException {
        String request = "openssl req -x509 -days 1 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1";
        Programs.run(
                "bash",
                "-ec",
                """
                cd "$0"; chmod 755 "$1" .. .; exec 2>log
                %1$s -keyout ca-key.pem -out ca-cert.pem -subj /CN=bench
                %1$s -keyout server-key.pem -out server-cert.pem -subj /CN=server -CA ca-cert.pem -CAkey ca-key.pem \\
                  -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE
                chmod 644 ca-cert.pem
                """.formatted(request),
                Files.createDirectories(certificates).toString(),
                home.toString());
    }

    private void race(boolean tls) throws IOException {
        List<Contestant> contestants = new ArrayList<>(List.of(tapdisk(tls)));
        for (String engine : bench.fixtures().qemuEngines()) {
            contestants.add(qemu(engine, tls));
        }
        if (tls) {
            bench.out().printf("%nAll use %s.%n", commonCipher(contestants));
        }
        Workload reads = Workload.RANDOM_READS;
        String work = "VHD over " + (tls ? "TLS" : "TCP") + ", " + reads.title();
        Race.run(bench, work, WARM_UP_SECONDS, Race.entrants(reads, contestants))
                .score(TARGET_RATIO);
        contestants.forEach(Contestant::close);
    }

    private Contestant tapdisk(boolean tls) throws IOException {
        int port = freePort();
        List<String> command =
                new ArrayList<>(Contestant.tapdiskCommand("vhd:" + bench.filledVhd(), "--nbd", uri(tls, port)));
        if (tls) {
            command.addAll(List.of("--tls-certificates", certificates.toString()));
        }
        return start("tapdisk2, vhd", Contestant.Role.OURS, tls, port, command);
    }

    private Contestant qemu(String engine, boolean tls) throws IOException {
        int port = freePort();
        List<String> command = new ArrayList<>(
                Peers.qemuCommand("raw", bench.fixtures().filledRaw(), engine, "--bind=127.0.0.1", "--port=" + port));
        if (tls) {
            command.addAll(List.of(
                    "--object",
                    "tls-creds-x509,id=tls,endpoint=server,verify-peer=off,dir=" + certificates,
                    "--tls-creds=tls"));
            // fio ends each run without saying goodbye to TLS.
            command.addAll(0, List.of("bash", "-c", "exec \"$0\" \"$@\" 2> >(grep -v 'Cannot read from TLS' >&2)"));
        }
        return start(Peers.qemuName(engine), Contestant.Role.PEER, tls, port, command);
    }

    private Contestant start(String name, Contestant.Role role, boolean tls, int port, List<String> command)
            throws IOException {
        Process server = Programs.startServer(() -> isListenedOn(port), command);
        return new Contestant(
                name, role, List.of("--ioengine=nbd", "--uri=" + uri(tls, port)), List.of(server), asClient);
    }

    private static String uri(boolean tls, int port) {
        return (tls ? "nbds" : "nbd") + "://127.0.0.1:" + port;
    }

    private static int freePort() throws IOException {
        try (ServerSocket probe = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            return probe.getLocalPort();
        }
    }

    /** Connecting to find out would have qemu-nbd complain of a broken handshake. */
    private static boolean isListenedOn(int port) {
        Pattern listening = Pattern.compile(":%04X 0+:0000 0A ".formatted(port));
        return Stream.of("/proc/net/tcp", "/proc/net/tcp6")
                .map(Path::of)
                .filter(Files::exists)
                .anyMatch(table -> {
                    try {
                        return listening.matcher(Files.readString(table)).find();
                    } catch (IOException e) {
                        throw new UncheckedIOException(e);
                    }
                });
    }

    /** Asks libnbd what it agrees on with each server. A race between different ciphers would mean nothing. */
    private String commonCipher(List<Contestant> contestants) throws IOException {
        Set<String> ciphers = new TreeSet<>();
        for (Contestant contestant : contestants) {
            List<String> command = new ArrayList<>(asClient);
            command.addAll(List.of(
                    "sh",
                    "-c",
                    "LIBNBD_DEBUG=1 nbdinfo --size \"${0#--uri=}\" 2>&1",
                    contestant.fioOptions().getLast()));
            Matcher cipher = CIPHER.matcher(Programs.run(command));
            if (!cipher.find()) {
                throw new IOException("libnbd names no cipher for " + contestant.name());
            }
            ciphers.add(cipher.group(1));
        }
        if (ciphers.size() > 1) {
            throw new IOException("the servers used different ciphers: " + ciphers);
        }
        return ciphers.iterator().next();
    }
}
