package io.tapdisk.internal.net;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.net.URLDecoder;
import java.net.URLEncoder;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * An NBD URI, with the query parameters that libnbd has for certificates.
 *
 * @param host is without an IPv6 address's brackets, and is {@code localhost} if the URI names none
 * @param port may be zero, with which a server lets the kernel choose
 * @param socket is present exactly for the schemes that end in {@code +unix}
 */
public record NbdUri(
        boolean tls,
        String host,
        int port,
        Optional<Path> socket,
        String export,
        Optional<Path> tlsCertificates,
        Optional<String> tlsHostname,
        boolean tlsVerifyPeer) {
    private static final Pattern WHOLE = Pattern.compile(
            "nbd(?<tls>s)?(?<unix>\\+unix)?://(?<authority>[^/?#]*)(?:/(?<export>[^?#]*))?(?:\\?(?<query>[^#]*))?",
            Pattern.CASE_INSENSITIVE);
    private static final Pattern AUTHORITY = Pattern.compile(
            "(?:\\[(?<literal>[0-9a-fA-F:.]+(?:%25[\\w.-]+)?)]|(?<name>[\\w.-]*))(?::(?<port>\\d{0,5}))?");
    private static final Set<String> PARAMETERS =
            Set.of("socket", "tls-certificates", "tls-hostname", "tls-verify-peer", "tls-type");
    private static final int MAX_PORT = 65535;

    public static NbdUri parse(String text) throws DiskException {
        try {
            return parseOrExplain(text);
        } catch (IllegalArgumentException e) {
            // What stands before an "@" may be a password.
            throw new DiskException(Errno.EINVAL, text.replaceFirst("//[^/?]*@", "//...@") + ": " + e.getMessage());
        }
    }

    private static NbdUri parseOrExplain(String text) {
        Matcher uri = WHOLE.matcher(text);
        require(
                uri.matches(),
                "expected nbd://HOST:PORT/EXPORT, nbds://HOST:PORT/EXPORT or nbd+unix:///EXPORT?socket=PATH");
        require(!uri.group("authority").contains("@"), "a user name is for pre-shared keys, which are not supported");
        Matcher authority = AUTHORITY.matcher(uri.group("authority"));
        require(authority.matches(), "expected HOST:PORT, with an IPv6 address in brackets");
        String host = decode(Objects.requireNonNullElse(authority.group("literal"), part(authority, "name")));
        int port =
                part(authority, "port").isEmpty() ? Protocol.DEFAULT_PORT : Integer.parseInt(part(authority, "port"));
        require(port <= MAX_PORT, "the highest port is " + MAX_PORT);
        String export = decode(part(uri, "export"));
        require(
                export.getBytes(UTF_8).length <= Protocol.MAX_STRING_BYTES,
                "the limit for an export's name is " + Protocol.MAX_STRING_BYTES + " bytes");

        Map<String, String> query = parseQuery(part(uri, "query"));
        boolean tls = uri.group("tls") != null;
        boolean unix = uri.group("unix") != null;
        require(unix == query.containsKey("socket"), unix ? "it needs ?socket=PATH" : "socket= needs nbd+unix://");
        for (String key : query.keySet()) {
            require(tls || !key.startsWith("tls-"), key + "= needs " + (unix ? "nbds+unix://" : "nbds://"));
        }
        require(query.getOrDefault("tls-type", "x509").equals("x509"), "the only tls-type is x509");
        return new NbdUri(
                tls,
                host.isEmpty() ? "localhost" : host,
                port,
                Optional.ofNullable(query.get("socket")).map(Path::of),
                export,
                Optional.ofNullable(query.get("tls-certificates")).map(Path::of),
                Optional.ofNullable(query.get("tls-hostname")),
                verifies(query.getOrDefault("tls-verify-peer", "1")));
    }

    private static String part(Matcher match, String name) {
        return Objects.requireNonNullElse(match.group(name), "");
    }

    private static Map<String, String> parseQuery(String query) {
        Map<String, String> parameters = new HashMap<>();
        for (String parameter : query.split("[&;]", -1)) {
            if (!parameter.isEmpty()) {
                String[] sides = parameter.split("=", 2);
                String key = decode(sides[0]);
                require(PARAMETERS.contains(key), "the parameter " + key + " is not supported");
                require(sides.length == 2 && !sides[1].isEmpty(), key + "= needs a value");
                require(parameters.put(key, decode(sides[1])) == null, key + "= is given twice");
            }
        }
        return parameters;
    }

    private static boolean verifies(String value) {
        return switch (value.toLowerCase(Locale.ROOT)) {
            case "1", "true", "yes", "on" -> true;
            case "0", "false", "no", "off" -> false;
            default -> throw new IllegalArgumentException("tls-verify-peer must be 0 or 1");
        };
    }

    private static String decode(String encoded) {
        require(!encoded.replaceAll("%\\p{XDigit}{2}", "").contains("%"), "two hexadecimal digits must follow each %");
        String text = URLDecoder.decode(encoded.replace("+", "%2B"), UTF_8);
        require(text.indexOf(0) < 0, "%00 is not supported");
        return text;
    }

    private static void require(boolean condition, String otherwise) {
        if (!condition) {
            throw new IllegalArgumentException(otherwise);
        }
    }

    /** Quotes text for a URI's path or query. */
    public static String encode(String text) {
        return URLEncoder.encode(text, UTF_8).replace("%2F", "/").replace("+", "%20");
    }

    public NbdUri withPort(int chosen) {
        return new NbdUri(tls, host, chosen, socket, export, tlsCertificates, tlsHostname, tlsVerifyPeer);
    }

    /** For a process that will leave its working folder. */
    public NbdUri withAbsolutePaths() {
        return new NbdUri(
                tls,
                host,
                port,
                socket.map(Path::toAbsolutePath),
                export,
                tlsCertificates.map(Path::toAbsolutePath),
                tlsHostname,
                tlsVerifyPeer);
    }

    /** Returns a form that parses to an equal URI. */
    @Override
    public String toString() {
        List<String> query = new ArrayList<>();
        socket.ifPresent(path -> query.add("socket=" + encode(path.toString())));
        tlsCertificates.ifPresent(path -> query.add("tls-certificates=" + encode(path.toString())));
        tlsHostname.ifPresent(name -> query.add("tls-hostname=" + encode(name)));
        if (!tlsVerifyPeer) {
            query.add("tls-verify-peer=0");
        }
        String scheme = (tls ? "nbds" : "nbd") + (socket.isPresent() ? "+unix://" : "://");
        String authority = (host.contains(":") ? "[" + host.replace("%", "%25") + "]" : host) + ":" + port;
        boolean bare = socket.isPresent() && host.equals("localhost") && port == Protocol.DEFAULT_PORT;
        return scheme
                + (bare ? "" : authority)
                + (bare || !export.isEmpty() ? "/" + encode(export) : "")
                + (query.isEmpty() ? "" : "?" + String.join("&", query));
    }
}
