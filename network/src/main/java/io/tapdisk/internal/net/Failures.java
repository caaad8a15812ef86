package io.tapdisk.internal.net;

import io.netty.handler.ssl.NotSslRecordException;
import java.security.cert.CertPathBuilderException;
import java.util.Locale;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Words for what Netty and TLS throw. */
public final class Failures {
    private static final Pattern BORING_SSL = Pattern.compile("OPENSSL_internal:((?:SSLV3|TLSV1)_(?:ALERT_)?)?(\\w+)");

    private Failures() {}

    /** Returns the first cause in one line, without the names of the classes and calls that passed it on. */
    public static String describe(Throwable failure) {
        Throwable first = failure;
        for (Throwable cause = failure; cause != null; cause = cause.getCause()) {
            first = cause.getMessage() == null ? first : cause;
        }
        return switch (first) {
            // Its own message quotes the bytes.
            case NotSslRecordException _ -> "the peer sent something other than TLS";
            case CertPathBuilderException _ -> "the peer's certificate is not from a trusted authority";
            default ->
                plainly(Objects.requireNonNullElse(
                        first.getMessage(), first.getClass().getSimpleName()));
        };
    }

    private static String plainly(String message) {
        Matcher reason = BORING_SSL.matcher(message);
        if (!reason.find()) {
            return message.replaceFirst("^(io_uring )?\\S+\\(\\.\\.\\) failed[^:]*: ", "")
                    .replaceAll("\\p{Cntrl}+", " ");
        }
        String words = reason.group(2).toLowerCase(Locale.ROOT).replace('_', ' ');
        return reason.group(1) == null ? words : "the peer says: " + words;
    }
}
