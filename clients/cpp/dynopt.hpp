// Connects an optimizer in C++ to dynopt-env. Copy this file beside your own.
//
// Standard output belongs to this file. Lines that you print there are passed on, unless they
// begin with "ask".
#pragma once

#include <charconv>
#include <clocale>
#include <cstdlib>
#include <iostream>
#include <string>
#include <vector>

namespace dynopt {

using Point = std::vector<double>;

struct Answer {
    std::vector<double> costs;  // One for each point. Lower is better.
    bool changed;               // The landscape has changed, during the batch or at its end.
};

class Problem {
public:
    int dimension;
    int seed;  // Draw all random numbers from it, so that a run can be repeated.
    Point low, high;

    Problem() {
        const std::string greeting = "dynopt 1 ";
        std::string line;
        if (!std::getline(std::cin, line) || line.rfind(greeting, 0) != 0) {
            std::cerr << "This program must be started by dynopt-env, as the agent `program`.\n";
            std::exit(2);
        }
        const std::vector<double> head = numbers_in(line.substr(greeting.size()));
        dimension = static_cast<int>(head.at(0));
        seed = static_cast<int>(head.at(1));
        low = read_line();
        high = read_line();
    }

    // When the run is over, this ends the program with std::exit.
    Answer evaluate(const std::vector<Point>& points) {
        std::string line = "ask";
        char text[32];
        for (const Point& point : points)
            for (double x : point)  // to_chars is fast, and what it writes reads back exactly.
                line.append(" ").append(text, std::to_chars(text, text + sizeof text, x).ptr);
        std::cout << line << std::endl;  // endl flushes. Without that, both sides would wait.
        const std::vector<double> numbers = read_line();
        return {{numbers.begin() + 1, numbers.end()}, numbers[0] == 1};
    }

private:
    static std::vector<double> read_line() {
        std::string line;
        if (!std::getline(std::cin, line)) std::exit(0);
        return numbers_in(line);
    }

    static std::vector<double> numbers_in(const std::string& text) {
        // strtod expects the decimal sign of the program's locale, which may be a comma.
        const std::string decimal_sign = std::localeconv()->decimal_point;
        std::string line;
        for (char each : text) each == '.' ? line += decimal_sign : line += each;
        std::vector<double> numbers;
        char* end = nullptr;
        for (const char* next = line.c_str();; next = end) {
            const double number = std::strtod(next, &end);
            if (end == next) return numbers;
            numbers.push_back(number);
        }
    }
};

}  // namespace dynopt
