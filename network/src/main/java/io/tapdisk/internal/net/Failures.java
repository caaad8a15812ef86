package io.tapdisk.internal.net;

import io.netty.handler.ssl.NotSslRecordException;
import java.security.cert.CertPathBuilderException;
import java.util.Objects;

/** Words for what Netty and TLS throw. */
public final class Failures {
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
                Objects.requireNonNullElse(first.getMessage(), first.getClass().getSimpleName())
                        .replaceFirst("^(io_uring )?\\S+\\(\\.\\.\\) failed[^:]*: ", "")
                        .replaceAll("\\p{Cntrl}+", " ");
        };
    }
}
