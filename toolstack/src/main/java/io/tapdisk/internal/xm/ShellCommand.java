package io.tapdisk.internal.xm;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;

@Command(description = "Reads subcommands from standard input, one to a line.", footer = "  xm shell")
final class ShellCommand extends Subcommand {
    private static final Pattern PIECE =
            Pattern.compile("\\G(?:\\s+|'[^']*+'|\"(?:[^\"\\\\]|\\\\.)*+\"|\\\\.|[^\\s'\"\\\\]+)");

    @Override
    void run() throws DiskException {
        BufferedReader in = new BufferedReader(new InputStreamReader(host().in(), UTF_8));
        print("Type \"help\" for the subcommands, and \"exit\" to leave.");
        for (String line = prompt(in); line != null && !line.matches("\\s*(exit|quit)\\s*"); line = prompt(in)) {
            try {
                List<String> words = split(line.replaceFirst("^\\s*xm(\\s|$)", ""));
                if (!words.isEmpty()) {
                    Xm.run(host(), words);
                }
            } catch (DiskException e) {
                report(e);
            }
        }
        print("");
    }

    private @Nullable String prompt(BufferedReader in) throws DiskException {
        host().out().print("xm> ");
        host().out().flush();
        try {
            return in.readLine();
        } catch (IOException e) {
            throw DiskException.of(e, "standard input");
        }
    }

    /** Quotes and backslashes work as in a shell. Nothing is expanded. */
    private static List<String> split(String line) throws DiskException {
        List<String> words = new ArrayList<>();
        boolean inWord = false;
        int end = 0;
        for (Matcher pieces = PIECE.matcher(line); pieces.find(); end = pieces.end()) {
            String piece = pieces.group();
            if (!piece.isBlank()) {
                String text = switch (piece.charAt(0)) {
                    case '\'' -> piece.substring(1, piece.length() - 1);
                    case '"' -> piece.substring(1, piece.length() - 1).replaceAll("\\\\([\"\\\\])", "$1");
                    case '\\' -> piece.substring(1);
                    default -> piece;
                };
                words.add((inWord ? words.removeLast() : "") + text);
            }
            inWord = !piece.isBlank();
        }
        if (end < line.length()) {
            throw mistake("A quote is not closed, or the line ends in a backslash.");
        }
        return words;
    }
}
